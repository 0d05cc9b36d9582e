package mice

import (
	"cmp"
	"slices"
)

// MaxWaypoints is the most that an [Encoder] reports for one payload.
const MaxWaypoints = 256

// waypointGap is the least payload between two waypoints.
const waypointGap = 4 << 20

// A Waypoint is the proof of a record after the first. Whoever trusts it can verify
// the body from that record on, without reading what comes before.
type Waypoint struct {
	Record int64 // counted from 0
	Proof  Proof
}

// waypointSpacing returns how many records lie from one waypoint to the next.
func (l layout) waypointSpacing() int64 {
	return max((waypointGap-1)/int64(l.recordSize), (l.records()-1)/(MaxWaypoints+1)) + 1
}

// noteWaypoints adds those among a chained span's records, from last to first.
func (p *backwardPass) noteWaypoints(w *worker) {
	spacing, last := p.waypointSpacing(), w.span.first+int64(w.span.inner)
	if !w.span.final() {
		last--
	}
	for record := last / spacing * spacing; record >= max(w.span.first, 1); record -= spacing {
		p.waypoints = append(p.waypoints, Waypoint{record, w.proofs[record-w.span.first]})
	}
}

// checkWaypoints compares d.Waypoints with the proofs that follow a span's records.
func (d Decoder) checkWaypoints(f framing, s span, encoded []byte) error {
	next, _ := slices.BinarySearchFunc(d.Waypoints, s.first+1, func(w Waypoint, record int64) int { return cmp.Compare(w.Record, record) })
	for _, waypoint := range d.Waypoints[next:] {
		switch i := waypoint.Record - s.first; {
		case i > int64(s.inner) && !s.final():
			return nil
		case i < 1 || i > int64(s.inner) || proofBefore(encoded, int(i)*f.stride()) != waypoint.Proof:
			return f.reject(ErrCorrupt, waypoint.Record, "the waypoint is not this record's proof")
		}
	}
	return nil
}
