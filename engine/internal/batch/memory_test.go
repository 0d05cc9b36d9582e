package batch

import (
	"errors"
	"testing"

	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
)

func TestAnUploadGetsWhatItCanUseUpToHalfTheBudget(t *testing.T) {
	const mib = 1 << 20
	pool, err := mice.NewPool("portable", 1, 64*mib)
	if err != nil {
		t.Fatal(err)
	}
	b := &Batch{Options: Options{Pool: pool}, Ctx: t.Context()}
	for _, c := range []struct{ least, most, want int64 }{{8, 16, 16}, {8, 100, 31}, {40, 100, 40}} {
		got, err := Reserve(b, mib, nil, 0, sinks.Needs{Least: c.least * mib, Most: c.most * mib})
		if err != nil || got.Sink != c.want*mib {
			t.Fatalf("%+v: %d bytes, error %v", c, got.Sink, err)
		}
		got.Release()
	}
	if _, err := Reserve(b, mib, nil, 0, sinks.Needs{Least: 64 * mib, Most: 64 * mib}); !errors.Is(err, ErrMemory) {
		t.Error(err)
	}
}
