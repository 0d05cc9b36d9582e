package mice

import (
	"cmp"
	"encoding/binary"
	"fmt"
)

const (
	// A segment stays in L2 from the read to the write, while the kernel's copies pass
	// through it too. Twice this size made encoding a large file 15% slower.
	segmentTarget = 256 << 10
	// Large records outgrow the cache anyway, so their segments grow to fill lanes.
	segmentLimit = 4 << 20
	// Tiny records each need more scratch space than they have bytes.
	maxSegmentRecords = 1024
	laneGroup         = 32
	scratchPerRecord  = 256
)

// framing places records in an encoded body.
type framing struct {
	recordSize int
	prefix     int64
}

func (f framing) stride() int { return f.recordSize + proofSize }

// offset returns where a record starts in the body.
func (f framing) offset(record int64) int64 { return f.prefix + record*int64(f.stride()) }

func (f framing) reject(cause error, record int64, detail string) error {
	return &Error{Err: cause, Record: record, Offset: f.offset(record), detail: detail}
}

// segmentRecords returns how many records a worker takes at a time.
func (f framing) segmentRecords() int {
	if n := segmentTarget / f.recordSize; n >= laneGroup {
		return min(n/laneGroup*laneGroup, maxSegmentRecords)
	}
	return max(1, min(laneGroup, segmentLimit/f.recordSize))
}

// segmentMemory bounds the bytes that one worker holds.
func (f framing) segmentMemory() int64 {
	return int64(f.segmentRecords()+1) * int64(f.stride()+scratchPerRecord)
}

// layout is the framing of a payload of known size.
type layout struct {
	framing
	size int64
}

// records counts an empty payload as one empty record, which gives its proof.
func (l layout) records() int64 { return max(0, l.size-1)/int64(l.recordSize) + 1 }

func (l layout) encodedSize() int64 { return l.prefix + l.size + (l.records()-1)*proofSize }

func (l layout) segments() int64 { return (l.records()-1)/int64(l.segmentRecords()) + 1 }

// A span is a run of consecutive records.
type span struct {
	first int64 // the first record's number
	inner int   // how many are followed by a proof
	last  int   // the length of the payload's last record, or -1 if it is not here
}

func (s span) final() bool { return s.last >= 0 }

// span returns the records from first up to end, as far as they exist.
func (l layout) span(first, end int64) span {
	lastRecord := l.records() - 1
	if end <= lastRecord {
		return span{first, int(end - first), -1}
	}
	return span{first, int(lastRecord - first), int(l.size - lastRecord*int64(l.recordSize))}
}

func (l layout) segment(i int64) span {
	n := int64(l.segmentRecords())
	return l.span(i*n, (i+1)*n)
}

func (f framing) payloadOffset(s span) int64 { return s.first * int64(f.recordSize) }
func (f framing) payloadLen(s span) int      { return s.inner*f.recordSize + max(0, s.last) }
func (f framing) encodedLen(s span) int      { return s.inner*f.stride() + max(0, s.last) }

// spread moves the records at the start of buf apart, and puts a proof after each.
func (f framing) spread(buf []byte, s span, following [][proofSize]byte) {
	rs, stride := f.recordSize, f.stride()
	if s.final() {
		copy(buf[s.inner*stride:], buf[s.inner*rs:][:s.last])
	}
	for i := s.inner - 1; i >= 0; i-- {
		copy(buf[i*stride:], buf[i*rs:][:rs])
		copy(buf[i*stride+rs:], following[i][:])
	}
}

// squeeze undoes spread, and returns the payload.
func (f framing) squeeze(buf []byte, s span) []byte {
	rs, stride := f.recordSize, f.stride()
	for i := 1; i < s.inner; i++ {
		copy(buf[i*rs:], buf[i*stride:][:rs])
	}
	if s.final() {
		copy(buf[s.inner*rs:], buf[s.inner*stride:][:s.last])
	}
	return buf[:f.payloadLen(s)]
}

// extract fills dst with the payload of encoded records, from the given offset in it on.
func (f framing) extract(dst, encoded []byte, offset int) {
	record, skip := offset/f.recordSize, offset%f.recordSize
	for ; len(dst) > 0; record, skip = record+1, 0 {
		n := min(len(dst), f.recordSize-skip)
		dst = dst[copy(dst, encoded[record*f.stride()+skip:][:n]):]
	}
}

// declaredFraming returns a body's framing, from its prefix or else its header.
// The size is checked before anything is allocated for it.
func declaredFraming(prefix []byte, d Digest, limit int) (framing, error) {
	declared := uint64(cmp.Or(d.RecordSize, DefaultRecordSize))
	if len(prefix) > 0 {
		declared = binary.BigEndian.Uint64(prefix)
	}
	if declared == 0 || declared > uint64(limit) {
		detail := fmt.Sprintf("the declared record size is %d; it must be from 1 to the limit of %d", declared, limit)
		return framing{}, &Error{Err: ErrRecordSize, detail: detail}
	}
	return framing{recordSize: int(declared), prefix: int64(len(prefix))}, nil
}
