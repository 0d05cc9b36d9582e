// Package spill sorts more texts than fit in memory.
package spill

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"iter"
	"os"
	"slices"
	"strings"
)

// A run is sorted in memory, in about three times this much.
const defaultRunSize = 8 << 20

// A List takes texts, is sorted once, and can then be read any number of times, also
// side by side. The zero value is empty. Past a few megabytes it uses a temporary file
// that has no name, or stays in memory where it can have none.
type List struct {
	runs    []run
	pending []byte // each text has its length in front
	file    *os.File
	size    int64
	runSize int // 0 for the default; tests make it small
}

// A run is in memory, or else a section of the file.
type run struct {
	data           []byte
	offset, length int64
}

// Add appends a text.
func (l *List) Add(text string) {
	l.pending = append(binary.AppendUvarint(l.pending, uint64(len(text))), text...)
	if len(l.pending) < cmp.Or(l.runSize, defaultRunSize) {
		return
	}
	if l.file == nil {
		if file, err := os.CreateTemp("", "micebatch-"); err == nil {
			l.file = file
			os.Remove(file.Name())
		}
	}
	r := run{offset: l.size, length: int64(len(l.pending))}
	if _, err := l.file.WriteAt(l.pending, l.size); err == nil {
		l.size, l.pending = l.size+r.length, l.pending[:0]
	} else {
		r.data, l.pending = l.pending, nil
	}
	l.runs = append(l.runs, r)
}

// Sort comes after the last Add.
func (l *List) Sort() error {
	if len(l.pending) > 0 {
		l.runs, l.pending = append(l.runs, run{data: l.pending, length: int64(len(l.pending))}), nil
	}
	for i, r := range l.runs {
		if r.data != nil {
			l.runs[i].data = sorted(r.data)
			continue
		}
		data := make([]byte, r.length)
		_, err := l.file.ReadAt(data, r.offset)
		if err == nil {
			_, err = l.file.WriteAt(sorted(data), r.offset)
		}
		if err != nil {
			return fmt.Errorf("sort in a temporary file, whose folder TMPDIR chooses: %w", err)
		}
	}
	return nil
}

func sorted(data []byte) []byte {
	type span struct{ start, end uint32 }
	var spans []span
	for at := 0; at < len(data); {
		length, width := binary.Uvarint(data[at:])
		spans = append(spans, span{uint32(at + width), uint32(at + width + int(length))})
		at += width + int(length)
	}
	slices.SortFunc(spans, func(a, b span) int { return bytes.Compare(data[a.start:a.end], data[b.start:b.end]) })
	out := make([]byte, 0, len(data))
	for _, s := range spans {
		out = append(binary.AppendUvarint(out, uint64(s.end-s.start)), data[s.start:s.end]...)
	}
	return out
}

// A cursor stands at one text of a run.
type cursor struct {
	in   *bufio.Reader
	text string
	left int64 // the bytes of the run that are still to be read
}

func (c *cursor) advance() error {
	length, err := binary.ReadUvarint(c.in)
	if err != nil {
		return err
	}
	c.left -= int64(binary.PutUvarint(make([]byte, binary.MaxVarintLen64), length)) + int64(length)
	text := make([]byte, length)
	_, err = io.ReadFull(c.in, text)
	c.text = string(text)
	return err
}

// All yields the texts in the order of their bytes.
func (l *List) All() iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		var cursors []*cursor // the least is last
		// step moves a cursor on, and puts it back unless it has ended.
		step := func(c *cursor) bool {
			if c.left == 0 {
				return true
			}
			if err := c.advance(); err != nil {
				yield("", fmt.Errorf("read a temporary file: %w", err))
				return false
			}
			at, _ := slices.BinarySearchFunc(cursors, c, func(a, b *cursor) int { return strings.Compare(b.text, a.text) })
			cursors = slices.Insert(cursors, at, c)
			return true
		}
		for _, r := range l.runs {
			var in io.Reader = bytes.NewReader(r.data)
			if r.data == nil {
				in = io.NewSectionReader(l.file, r.offset, r.length)
			}
			if !step(&cursor{in: bufio.NewReaderSize(in, 32<<10), left: r.length}) {
				return
			}
		}
		for len(cursors) > 0 {
			least := cursors[len(cursors)-1]
			if cursors = cursors[:len(cursors)-1]; !yield(least.text, nil) || !step(least) {
				return
			}
		}
	}
}
