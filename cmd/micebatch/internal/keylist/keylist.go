// Package keylist reads the lists of keys that --files-from takes.
package keylist

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/spill"
	"github.com/micebatch/micebatch/internal/textfile"
)

// Blank entries count, so that an endless stream of them is refused too.
const (
	maxKeyLength = 4096
	maxEntries   = 10_000_000
	maxBytes     = 512 << 20
)

// A List holds keys in bounded memory.
type List struct {
	form form
	// A record is a key, a NUL and the number of its line.
	records, quoted spill.List
	count           int
}

func join(key string, number int) string { return key + "\x00" + strconv.Itoa(number) }

func split(record string) (key string, number int) {
	key, digits, _ := strings.Cut(record, "\x00")
	number, _ = strconv.Atoi(digits)
	return key, number
}

// IsEmpty reports whether the list has no key.
func (l *List) IsEmpty() bool { return l.count == 0 }

// Keys yields each key once, in the order of their bytes.
func (l *List) Keys() iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		previous := ""
		for record, err := range l.records.All() {
			key, _, _ := strings.Cut(record, "\x00")
			if (err != nil || key != previous) && !yield(key, err) {
				return
			}
			previous = key
		}
	}
}

// Places yields where some keys stand, such as "line 3".
func (l *List) Places(keys []string) iter.Seq2[string, string] {
	return func(yield func(key, place string) bool) {
		previous := ""
		for record, err := range l.records.All() {
			if err != nil {
				return
			}
			key, number := split(record)
			if key != previous && slices.Contains(keys, key) && !yield(key, fmt.Sprintf("%s %d", l.form.entry, number)) {
				return
			}
			previous = key
		}
	}
}

// Read reads a list to its end.
//
// Keys stand one to a line, or are separated by NULs. Either way, one leading
// "./" is dropped, as are empty entries and ".". Lines also lose the spaces and
// tabs at their end, which people cannot see; a key that really ends in one, or
// that holds a line break or is not UTF-8, needs quotes or the NUL-separated form.
func Read(r io.Reader) (*List, error) {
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
	return form.read(in)
}

func (f form) read(r io.Reader) (*List, error) {
	entries := bufio.NewScanner(r)
	entries.Buffer(nil, 16*maxKeyLength)
	entries.Split(f.split)
	list, number, total := &List{form: f}, 1, 0
	for ; entries.Scan(); number++ {
		if total += len(entries.Bytes()); number > maxEntries || total > maxBytes {
			return nil, fmt.Errorf("the list is over the limit of %d entries or %d MiB; split it, or select with --include", maxEntries, maxBytes>>20)
		}
		key, err := f.clean(entries.Text())
		if err != nil {
			return nil, fmt.Errorf("%s %d %w", f.entry, number, err)
		}
		into := &list.records
		if inner, isQuoted := unquote(key); isQuoted && f.quotes && len(inner) <= maxKeyLength {
			into = &list.quoted
		} else if key = strings.TrimPrefix(key, "./"); len(key) > maxKeyLength {
			return nil, f.tooLong(number)
		}
		if key != "" && key != "." {
			into.Add(join(key, number))
			list.count++
		}
	}
	if errors.Is(entries.Err(), bufio.ErrTooLong) {
		return nil, f.tooLong(number)
	}
	return list, entries.Err()
}

func (f form) tooLong(number int) error {
	return fmt.Errorf("%s %d is over the limit of %d bytes for a key; put one key on each line", f.entry, number, maxKeyLength)
}
