package mice

// SegmentSize returns how many payload bytes a worker takes at a time.
func SegmentSize(recordSize int) int {
	return framing{recordSize: recordSize}.segmentRecords() * recordSize
}

// WaypointSpacing returns how many records lie from one waypoint to the next.
func WaypointSpacing(size int64, recordSize int) int64 {
	return layout{framing{recordSize: recordSize}, size}.waypointSpacing()
}
