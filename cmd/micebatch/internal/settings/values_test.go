package settings

import (
	"testing"

	"github.com/spf13/pflag"
)

// A value that is accepted is within its range, and what it prints reads back as itself.
func FuzzValues(f *testing.F) {
	for _, text := range []string{"3/4", "7d", "36h", "12.5%", "1000", "16k", "requester", "03"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var (
			part  shard
			life  lifetime
			share percent
			cores count
			bytes size
			of    func(total int64) int64
		)
		for value, isInRange := range map[pflag.Value]func() bool{
			&part:           func() bool { return 0 <= part.Index && part.Index < part.Count },
			&life:           func() bool { return life > 0 },
			&share:          func() bool { return share > 0 && share <= 100 },
			&cores:          func() bool { return cores >= 0 && cores <= 4096 },
			&bytes:          func() bool { return bytes > 0 },
			&limit{of: &of}: func() bool { return of(1000) >= 0 && (of(1000) <= 1000 || of(1000) == of(0)) },
		} {
			if value.Set(text) != nil {
				continue
			}
			printed := value.String()
			if !isInRange() || value.Set(printed) != nil || value.String() != printed {
				t.Errorf("as a %s, it is %s, and then %s", value.Type(), printed, value)
			}
		}
	})
}
