// Package keylist reads the lists of keys that --files-from takes.
package keylist

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/micebatch/micebatch/internal/textfile"
)

// A list is sorted in memory, hence the limits. Blank entries count, so that an
// endless stream of them is refused too.
const (
	maxKeyLength = 4096
	maxEntries   = 10_000_000
	maxBytes     = 512 << 20
)

// Read returns the keys in a list, sorted by their bytes and without duplicates.
// An empty list gives an empty slice, never nil.
//
// Keys stand one to a line, or are separated by NULs. Either way, one leading
// "./" is dropped, as are empty entries and ".". Lines also lose the spaces and
// tabs at their end, which people cannot see; a key that really ends in one, or
// that holds a line break or is not UTF-8, needs the NUL-separated form.
func Read(r io.Reader) ([]string, error) {
	// The first separator comes within one key's length, but keys may hold line
	// breaks: any NUL near the start decides.
	in := bufio.NewReaderSize(textfile.NewReader(r), 4*maxKeyLength)
	head, err := in.Peek(in.Size())
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	form := lines
	if bytes.IndexByte(head, 0) >= 0 {
		form = nulSeparated
	}
	keys, err := form.read(in)
	if err != nil {
		return nil, err
	}
	slices.Sort(keys)
	return slices.Compact(keys), nil
}

func (f form) read(r io.Reader) ([]string, error) {
	entries := bufio.NewScanner(r)
	entries.Buffer(nil, 16*maxKeyLength)
	entries.Split(f.split)
	keys, number, total := []string{}, 1, 0
	for ; entries.Scan(); number++ {
		if total += len(entries.Bytes()); number > maxEntries || total > maxBytes {
			return nil, fmt.Errorf("the list is over the limit of %d entries or %d MiB; split it, or select with --include", maxEntries, maxBytes>>20)
		}
		key, err := f.clean(entries.Text())
		if err != nil {
			return nil, fmt.Errorf("%s %d %w", f.entry, number, err)
		}
		switch key = strings.TrimPrefix(key, "./"); {
		case len(key) > maxKeyLength:
			return nil, f.tooLong(number)
		case key != "" && key != "." && (len(keys) == 0 || key != keys[len(keys)-1]):
			keys = append(keys, key)
		}
	}
	if errors.Is(entries.Err(), bufio.ErrTooLong) {
		return nil, f.tooLong(number)
	}
	return keys, entries.Err()
}

func (f form) tooLong(number int) error {
	return fmt.Errorf("%s %d is over the limit of %d bytes for a key; put one key on each line", f.entry, number, maxKeyLength)
}
