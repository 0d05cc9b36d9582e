package cdncheck_test

import (
	"strings"
	"testing"

	"github.com/micebatch/micebatch/mice"
)

func TestWaypointsAreChecked(t *testing.T) {
	entry, right := publish(watermelon, "03")
	entry.Waypoints = []mice.Waypoint{{Record: 1, Proof: mice.Proof(right.body[8+16:])}}
	if err := check(t, right, "/", entry, patient); err != nil {
		t.Error(err)
	}
	entry.Waypoints[0].Proof[0] ^= 1
	if err := check(t, right, "/", entry, patient); err == nil || !strings.Contains(err.Error(), "the waypoint is not") {
		t.Errorf("got %v", err)
	}
}
