package manifest

import (
	"fmt"

	"github.com/go-json-experiment/json"

	"github.com/micebatch/micebatch/mice"
)

// Waypoints are the proofs of some of an object's records, in ascending order. A reader
// that trusts the manifest verifies a range from the last one before it.
type Waypoints []mice.Waypoint

type waypointField struct {
	Record int64  `json:"record"`
	Proof  []byte `json:"proof"`
}

// MarshalJSON writes each proof in base64.
func (w Waypoints) MarshalJSON() ([]byte, error) {
	fields := make([]waypointField, len(w))
	for i := range w {
		fields[i] = waypointField{w[i].Record, w[i].Proof[:]}
	}
	return json.Marshal(fields)
}

// UnmarshalJSON refuses a proof of the wrong length.
func (w *Waypoints) UnmarshalJSON(text []byte) error {
	var fields []waypointField
	if err := json.Unmarshal(text, &fields); err != nil {
		return err
	}
	*w = make(Waypoints, len(fields))
	for i, field := range fields {
		if want := len(mice.Proof{}); len(field.Proof) != want {
			return fmt.Errorf("the waypoint at record %d has a proof of %d bytes, not %d", field.Record, len(field.Proof), want)
		}
		(*w)[i] = mice.Waypoint{Record: field.Record, Proof: mice.Proof(field.Proof)}
	}
	return nil
}

// validateWaypoints needs a valid record size. It accepts any spacing, since a reader
// depends on none.
func (e Entry) validateWaypoints() error {
	if len(e.Waypoints) > mice.MaxWaypoints {
		return fmt.Errorf("it has %d waypoints; the limit is %d", len(e.Waypoints), mice.MaxWaypoints)
	}
	previous, last := int64(0), (e.Size-1)/int64(e.RecordSize)
	for _, waypoint := range e.Waypoints {
		if waypoint.Record <= previous || waypoint.Record > last {
			return fmt.Errorf("the waypoint at record %d is out of order, or not among the records 1 to %d", waypoint.Record, last)
		}
		previous = waypoint.Record
	}
	return nil
}
