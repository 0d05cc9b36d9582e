package keylist

import (
	"cmp"
	"errors"
	"strconv"
	"strings"
	"sync"
	"unicode/utf8"

	"golang.org/x/sync/errgroup"
)

// unquote reads a name as git prints an unusual one: in quotes, with C's escapes.
func unquote(line string) (string, bool) {
	if len(line) < 3 || line[0] != '"' {
		return "", false
	}
	key, err := strconv.Unquote(line)
	return key, err == nil && !strings.Contains(key, "\x00")
}

// Line returns the line that [Read] turns back into this very key.
func Line(key string) string {
	isPlain := key != "" && key != "." && utf8.ValidString(key) && !strings.HasPrefix(key, "./") && key[0] != '"' && key[len(key)-1] != ' '
	if isPlain && !strings.ContainsFunc(key, func(r rune) bool { return !strconv.IsPrint(r) }) {
		return key
	}
	return strconv.Quote(key)
}

// Resolve must come before Keys. A quoted line stands for the name inside it, unless
// exists says that an object has the line itself as its name.
func (l *List) Resolve(exists func(key string) bool) error {
	if err := l.quoted.Sort(); err != nil {
		return err
	}
	var lookups errgroup.Group
	var mu sync.Mutex
	lookups.SetLimit(32)
	for record, err := range l.quoted.All() {
		if err != nil {
			return errors.Join(err, lookups.Wait())
		}
		lookups.Go(func() error {
			key, number := split(record)
			if !exists(key) {
				key, _ = unquote(key)
			}
			mu.Lock()
			defer mu.Unlock()
			l.records.Add(join(key, number))
			return nil
		})
	}
	return cmp.Or(lookups.Wait(), l.records.Sort())
}
