package manifest_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
)

// The proofs of the draft's own example.
const (
	secondProof = `{"record":1,"proof":"OElbplJlPK+Rv6JNK6p5/515IaoPoZo+2elWL7OQ60A="}`
	thirdProof  = `{"record":2,"proof":"iPMpmgExHPrbEX3/RvwP4d16fWlK4l++p75PUu/KyN0="}`
)

func withWaypoints(list string) string {
	return strings.Replace(wholeText, "}}\n", `},"waypoints":[`+list+"]}\n", 1)
}

func TestWaypointsKeepTheirForm(t *testing.T) {
	list := secondProof + "," + thirdProof
	entries, err := readText(withWaypoints(list), manifest.ReadOptions{})
	if err != nil {
		t.Fatal(err)
	}
	if got := entries[0].Waypoints; len(got) != 2 || got[1].Record != 2 || got[1].Proof[0] != 0x88 {
		t.Errorf("got %x", got)
	}
	if got := writeText(t, manifest.WriteOptions{}, entries...); got != withWaypoints(list) {
		t.Errorf("wrote %s", got)
	}
	if got, err := json.Marshal(entries[0]); err != nil || !strings.Contains(string(got), list) {
		t.Errorf("encoding/json wrote %s, %v", got, err)
	}
}

func TestBadWaypointsAreRefused(t *testing.T) {
	for list, want := range map[string]string{
		thirdProof + "," + secondProof:            "record 1 is out of order",
		secondProof + "," + secondProof:           "record 1 is out of order",
		strings.Replace(secondProof, "1", "0", 1): "records 1 to 2",
		strings.Replace(secondProof, "1", "3", 1): "records 1 to 2",
		`{"record":1}`:                            "a proof of 0 bytes",
		`{"record":1,"proof":"AAAA"}`:             "a proof of 3 bytes",
		strings.Replace(secondProof, "+", "-", 1): "base64",
	} {
		if _, err := readText(withWaypoints(list), manifest.ReadOptions{}); !errors.Is(err, manifest.ErrDamaged) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", list, err, want)
		}
	}
}

func TestMostWaypointsFitBesideTheMostHeaders(t *testing.T) {
	entry := melon(strings.Repeat("\x01", 1024))
	entry.Size, entry.EncodedSize, entry.Headers = 1<<60, 3<<60-24, map[string]string{}
	for i := range 8 {
		entry.Headers[fmt.Sprint(i)] = strings.Repeat(`"`, 16<<10-1)
	}
	for i := range int64(256) {
		entry.Waypoints = append(entry.Waypoints, mice.Waypoint{Record: 1<<55 + i})
	}
	if got, err := readText(writeText(t, manifest.WriteOptions{}, entry), manifest.ReadOptions{}); err != nil || !reflect.DeepEqual(got[0], entry) {
		t.Errorf("the entry did not come back: %v", err)
	}
	entry.Waypoints = append(entry.Waypoints, mice.Waypoint{Record: 1<<56 - 1})
	if err := entry.Validate(); err == nil || !strings.Contains(err.Error(), "257 waypoints") {
		t.Errorf("got %v", err)
	}
}
