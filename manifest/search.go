package manifest

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/go-json-experiment/json"
)

// One small read holds a few usual lines.
const probeLength = 4 << 10

// Search finds the ranges' stretches by bisection, with a few dozen small reads for
// each. Of the rest of the manifest it checks only the first and last lines, so it
// cannot check a signature, or that no line is missing.
func Search(src io.ReaderAt, size int64, ranges []Range) (*Index, error) {
	p := newParser(io.NewSectionReader(src, 0, size), false)
	if err := p.readHeader(); err != nil {
		return nil, err
	}
	if p.order.checkpoint {
		return nil, errCheckpoint
	}
	index := &Index{Partial: p.header.Partial}
	start := p.offset + int64(len(p.lines.Bytes()))
	end, err := index.readEnd(src, size)
	if errors.Is(err, errNoEndLine) { // the whole file shows what is wrong with it
		return NewIndex(src, size, ranges, ReadOptions{})
	}
	for _, keys := range ranges {
		from, to := start, end
		if err == nil && keys.From != "" {
			from, err = firstFrom(src, start, end, keys.From)
		}
		if err == nil && keys.To != "" {
			to, err = firstFrom(src, start, end, keys.To)
		}
		index.Stretches = append(index.Stretches, Stretch{Offset: from, Length: max(to-from, 0)})
	}
	if err != nil {
		return nil, err
	}
	return index, nil
}

// ReadCheckpoint returns a checkpoint's header, or nil for a manifest. Nothing
// vouches for it until the file has been opened.
func ReadCheckpoint(src io.ReaderAt, size int64) (*Checkpoint, error) {
	p := newParser(io.NewSectionReader(src, 0, size), false)
	if err := p.readHeader(); err != nil || !p.order.checkpoint {
		return nil, err
	}
	return &p.header.Checkpoint, nil
}

var errNoEndLine = errors.New("no end line")

// readEnd takes what the last lines say, and returns the offset of the end line.
func (x *Index) readEnd(src io.ReaderAt, size int64) (int64, error) {
	tail := make([]byte, min(size, probeLength))
	offset := size - int64(len(tail))
	if err := readFull(src, tail, offset); err != nil {
		return 0, err
	}
	for range 2 {
		tail = bytes.TrimRight(tail, " \t\r\n")
		cut := bytes.LastIndexByte(tail, '\n') + 1
		var last struct {
			endLine
			signatureLine
		}
		if json.Unmarshal(tail[cut:], &last) != nil || !last.End && last.Signature == nil {
			break
		}
		if last.End {
			x.Objects = last.Objects
			return offset + int64(cut), nil
		}
		x.Signed, tail = true, tail[:cut]
	}
	return 0, errNoEndLine
}

// firstFrom returns the offset of the first entry whose key is at least bound, or end.
// Entries fill the bytes from start to end.
func firstFrom(src io.ReaderAt, start, end int64, bound string) (int64, error) {
	// A line starts at low, and all before it are less than the bound.
	low, high := start, end
	for high-low > probeLength {
		middle := low + (high-low)/2
		lines := newProbe(src, middle, end)
		if _, err := lines.next(); err != nil { // the rest of a line
			return 0, err
		}
		key, _, err := lines.nextKey()
		switch {
		case err != nil:
			return 0, err
		case key != "" && key < bound:
			low = lines.offset
		default:
			high = middle
		}
	}
	for lines := newProbe(src, low, end); ; {
		if key, offset, err := lines.nextKey(); err != nil || key == "" || key >= bound {
			return offset, err
		}
	}
}

// A probe reads lines from the middle of a manifest.
type probe struct {
	lines  *bufio.Scanner
	offset int64 // of the next line
}

func newProbe(src io.ReaderAt, from, to int64) *probe {
	lines := bufio.NewScanner(io.NewSectionReader(src, from, to-from))
	lines.Buffer(make([]byte, probeLength), maxLine)
	lines.Split(splitKeepingNewline)
	return &probe{lines, from}
}

// next returns nil at the end.
func (p *probe) next() ([]byte, error) {
	p.lines.Scan()
	if err := p.lines.Err(); errors.Is(err, bufio.ErrTooLong) {
		return nil, fmt.Errorf("%w at byte %d: the line is longer than the limit of %d bytes", ErrDamaged, p.offset, maxLine)
	} else if err != nil {
		return nil, err
	}
	p.offset += int64(len(p.lines.Bytes()))
	return p.lines.Bytes(), nil
}

// nextKey returns the next entry's key and offset. At the end the key is empty.
func (p *probe) nextKey() (key string, offset int64, err error) {
	for {
		offset = p.offset
		line, err := p.next()
		if len(line) == 0 {
			return "", offset, err
		}
		if len(bytes.TrimSpace(line)) == 0 {
			continue
		}
		var entry struct {
			Key string `json:"key"`
		}
		if json.Unmarshal(line, &entry) != nil || entry.Key == "" {
			return "", 0, fmt.Errorf("%w at byte %d: the line is not an entry", ErrDamaged, offset)
		}
		return entry.Key, offset, nil
	}
}
