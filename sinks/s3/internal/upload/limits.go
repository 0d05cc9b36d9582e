package upload

import (
	"github.com/micebatch/micebatch/sinks"
)

// Limits are the sizes that choose the kind of upload, and cut it into parts. Tests make them small.
type Limits struct {
	maxPut   int64 // the largest object that is sent in one request
	part     int64 // unless an object would need more than maxParts
	maxParts int64

	// An upload of unknown size starts with parts of firstStreamPart, which double
	// after each tenth of maxParts.
	firstStreamPart int64
	streamDoublings int64
}

// NewLimits takes the user's part size, or zero. With equalParts, those of an upload of
// unknown size cannot grow, so that only this size raises its limit.
func NewLimits(partSize int64, equalParts bool) Limits {
	l := Limits{maxPut: 16 << 20, part: 8 << 20, maxParts: 10_000, firstStreamPart: 8 << 20, streamDoublings: 4}
	if partSize != 0 {
		l.part, l.maxPut = partSize, min(partSize, maxPutSize)
	}
	if equalParts {
		l.firstStreamPart, l.streamDoublings = min(max(l.firstStreamPart, partSize), maxPutSize), 0
	}
	return l
}

// partSize returns 0 for an object that is sent in one PUT.
func (l Limits) partSize(size int64) int64 {
	switch needed := ceilDiv(size, l.maxParts); {
	case size <= l.maxPut:
		return 0
	case needed <= l.part:
		return l.part
	default:
		return ceilDiv(needed, 1<<20) << 20
	}
}

func ceilDiv(a, b int64) int64 { return (a-1)/b + 1 }

// streamPart returns the size of a part, counted from 0, of an upload of unknown size.
func (l Limits) streamPart(index int64) int64 {
	return l.firstStreamPart << min(10*index/l.maxParts, l.streamDoublings)
}

func (l Limits) maxStream() (size int64) {
	for index := range l.maxParts {
		size += l.streamPart(index)
	}
	return size
}

// Needs says what an upload of this size requires.
func (l Limits) Needs(size int64) sinks.Needs {
	switch part := l.partSize(size); {
	case size == sinks.UnknownSize:
		return sinks.Needs{Least: l.firstStreamPart, Most: streamPartsHeld * l.firstStreamPart, HeadersFirst: true, MaxSize: l.maxStream()}
	case part == 0:
		return sinks.Needs{Least: size, Most: size}
	default:
		return sinks.Needs{Least: min(size, leastPartsHeld*part), Most: min(size, mostPartsHeld*part), HeadersFirst: true}
	}
}
