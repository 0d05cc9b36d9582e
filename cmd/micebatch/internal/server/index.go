package server

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/micebatch/micebatch/manifest"
)

// The manifest's own limit on a line is lower.
const maxLine = 2 << 20

// An index finds entries in the text of a manifest or checkpoint, with one read each.
// It keeps in memory only the first key of each block of lines.
type index struct {
	text    *io.SectionReader
	entries int64
	blocks  []block
	lastKey string
}

type block struct {
	firstKey   string
	start, end int64
}

// newIndex takes a text that [manifest.Open] has accepted with so many entries, and
// that nobody else can change.
func newIndex(text *io.SectionReader, entries, blockSize int64) (*index, error) {
	x := &index{text: text, entries: entries}
	var start, end int64 // of the current line
	lines := bufio.NewScanner(io.NewSectionReader(text, 0, text.Size()))
	lines.Buffer(make([]byte, min(text.Size(), 256<<10)), maxLine)
	lines.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		n, line, err := bufio.ScanLines(data, atEOF)
		start, end = end, end+int64(n)
		return n, line, err
	})
	// The header is the first line that is not blank, and counts as number 0.
	for number := int64(0); number <= entries && lines.Scan(); {
		if isBlank(lines.Bytes()) {
			continue
		}
		if number > 0 {
			key, err := keyOf(lines.Bytes())
			if err != nil {
				return nil, err
			}
			if last := len(x.blocks) - 1; last >= 0 && end-x.blocks[last].start <= blockSize {
				x.blocks[last].end = end
			} else {
				x.blocks = append(x.blocks, block{string(key), start, end})
			}
			if number == entries {
				x.lastKey = string(key)
			}
		}
		number++
	}
	return x, lines.Err()
}

// find returns nil if the key has no entry.
func (x *index) find(key string) (*manifest.Entry, error) {
	i, isFirst := slices.BinarySearchFunc(x.blocks, key, func(b block, key string) int { return strings.Compare(b.firstKey, key) })
	if !isFirst {
		i--
	}
	if i < 0 || key > x.lastKey {
		return nil, nil
	}
	chunk := chunks.Get().(*[chunkSize]byte)
	defer chunks.Put(chunk)
	size := int(x.blocks[i].end - x.blocks[i].start)
	text := slices.Grow(chunk[:0], size)[:size]
	if n, err := x.text.ReadAt(text, x.blocks[i].start); n < size {
		return nil, fmt.Errorf("read the copy of the manifest: %w", err)
	}
	for line := range bytes.Lines(text) {
		if isBlank(line) {
			continue
		}
		if found, err := keyOf(line); err != nil {
			return nil, err
		} else if string(found) == key {
			entry := new(manifest.Entry)
			return entry, json.Unmarshal(line, entry)
		}
	}
	return nil, nil
}

func isBlank(line []byte) bool { return len(bytes.TrimLeft(line, "\ufeff \t\r\n")) == 0 }

// keyOf parses the whole line only if the key is not first, or has an escape.
func keyOf(line []byte) ([]byte, error) {
	if rest, isFirst := bytes.CutPrefix(line, []byte(`{"key":"`)); isFirst {
		if key, _, _ := bytes.Cut(rest, []byte(`"`)); bytes.IndexByte(key, '\\') < 0 {
			return key, nil
		}
	}
	var entry struct {
		Key string `json:"key"`
	}
	err := json.Unmarshal(line, &entry)
	return []byte(entry.Key), err
}
