package bandwidth_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/micebatch/micebatch/internal/bandwidth"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// These tests run on synctest's clock, so their times are exact on any machine.

func body(data []byte) io.ReadCloser { return io.NopCloser(bytes.NewReader(data)) }

func TestAllBodiesShareTheRateOfTheirDirection(t *testing.T) {
	for _, test := range []struct{ rate, bodies, size int }{{1, 2, 50}, {1000, 64, 3000}, {256 << 10, 64, 200_000}, {4 << 20, 1, 16 << 20}} {
		synctest.Test(t, func(t *testing.T) {
			limit, data, start := bandwidth.New(int64(test.rate)), testkit.Bytes(1, test.size), time.Now()
			var readers sync.WaitGroup
			for range test.bodies {
				for _, paced := range []io.Reader{limit.Upload(t.Context(), body(data), nil), limit.Download(t.Context(), body(data), nil)} {
					readers.Go(func() {
						if got, err := io.ReadAll(paced); err != nil || !bytes.Equal(got, data) {
							t.Errorf("%+v: wrong bytes, or %v", test, err)
						}
					})
				}
			}
			readers.Wait()
			want := float64(test.bodies*test.size) / float64(test.rate)
			if got := time.Since(start).Seconds(); got < 0.98*want || got > 1.001*want {
				t.Errorf("%+v took %.3f s, want %.3f", test, got, want)
			}
		})
	}
}

func TestEveryPauseIsShortAndExcused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		limit := bandwidth.New(100 << 10)
		var readers sync.WaitGroup
		for range 64 {
			readers.Go(func() {
				var excused, longest time.Duration
				start := time.Now()
				_, err := io.Copy(io.Discard, limit.Download(t.Context(), body(make([]byte, 50_000)), func(pause time.Duration) {
					excused, longest = excused+pause, max(longest, pause)
				}))
				if took := time.Since(start); err != nil || excused != took || longest > 1100*time.Millisecond {
					t.Errorf("%v of %v were excused, the longest pause was %v; %v", excused, took, longest, err)
				}
			})
		}
		readers.Wait()
	})
}

func TestAPauseEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cause, start := errors.New("stopped"), time.Now()
		ctx, cancel := context.WithTimeoutCause(t.Context(), 1500*time.Millisecond, cause)
		defer cancel()
		_, err := io.ReadAll(bandwidth.New(10).Upload(ctx, body(make([]byte, 1000)), nil))
		if !errors.Is(err, cause) || time.Since(start) != 1500*time.Millisecond {
			t.Errorf("%v after %v", err, time.Since(start))
		}
	})
}

func TestNoLimitAndTheLargest(t *testing.T) {
	for _, rate := range []int64{0, math.MaxInt64} {
		synctest.Test(t, func(t *testing.T) {
			limit, start := bandwidth.New(rate), time.Now()
			n, err := io.Copy(io.Discard, limit.Download(t.Context(), limit.Upload(t.Context(), body(make([]byte, 1<<20)), nil), nil))
			if n != 1<<20 || err != nil || time.Since(start) != 0 {
				t.Errorf("rate %d: %d bytes in %v, %v", rate, n, time.Since(start), err)
			}
		})
	}
}
