package s3client

import (
	"testing"
	"time"
)

func TestTheUplinksWindow(t *testing.T) {
	for name, test := range map[string]struct {
		took    time.Duration
		failure *Error
		want    int64 // uploads at once, after many have ended so
	}{
		"brisk":    {time.Second, nil, 64},
		"slow":     {4 * time.Second, nil, 16},
		"crawling": {4*time.Second + 1, nil, 8},
		"refused":  {time.Second, &Error{Status: 500}, 16},
		"stalled":  {time.Minute, &Error{cause: errStalled}, 1},
	} {
		u := newUplink(64)
		for range 100 {
			if err := u.enter(t.Context(), maxWeight); err != nil {
				t.Fatal(err)
			}
			u.leave(maxWeight, test.took, test.failure)
		}
		if got := u.window / maxWeight; got != test.want || u.used != 0 {
			t.Errorf("%s: %d uploads at once, want %d", name, got, test.want)
		}
	}
}
