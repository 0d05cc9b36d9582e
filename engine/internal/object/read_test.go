package object

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/micebatch/micebatch/sources"
)

func TestReadingWaitsUntilAWriteWouldShow(t *testing.T) {
	const ms = time.Millisecond
	// The bubble's clock starts on a whole second.
	for age, want := range map[time.Duration]time.Duration{
		1 * ms: 19 * ms, 30 * ms: 0, 0: 2 * time.Second, time.Second: time.Second, 2 * time.Second: 0, -time.Hour: 0,
	} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			err := awaitNextTick(t.Context(), sources.Version{MtimeNs: 1, CtimeNs: start.Add(-age).UnixNano()})
			if err != nil || time.Since(start) != want {
				t.Errorf("a file of age %v waited %v, not %v; error %v", age, time.Since(start), want, err)
			}
		})
	}
}
