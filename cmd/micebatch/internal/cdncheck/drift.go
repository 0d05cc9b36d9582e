package cdncheck

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
)

// noteDrifts compares the headers that the manifest has. What it lacks is the
// server's own choice.
func (o *object) noteDrifts(header http.Header) {
	for name, want := range o.ResponseHeaders() {
		name = http.CanonicalHeaderKey(name)
		if !strings.HasPrefix(name, "Content-") && name != "Cache-Control" {
			continue
		}
		got := strings.Join(header.Values(name), ", ")
		if slices.Equal(meaning(got), meaning(want)) {
			continue
		}
		o.drifts[name+" differs"] = fmt.Sprintf("it is %q, and the manifest has %q", got, want)
		if got == "" {
			o.drifts[name+" differs"] = fmt.Sprintf("it is missing, and the manifest has %q", want)
		}
	}
}

// meaning leaves out the case, spaces, quotes and order of a header's items.
func meaning(value string) []string {
	bare := strings.NewReplacer(" ", "", "\t", "", `"`, "").Replace(strings.ToLower(value))
	return slices.Compact(slices.Sorted(strings.FieldsFuncSeq(bare, func(r rune) bool { return r == ',' || r == ';' })))
}

// drifts has one line for a kind of warning, however many objects it concerns.
type drifts struct {
	mu     sync.Mutex
	byName map[string]drift
}

type drift struct {
	objects  int
	key, how string // of the first in key order
}

func (d *drifts) add(key string, found map[string]string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.byName == nil {
		d.byName = map[string]drift{}
	}
	for name, how := range found {
		known := d.byName[name]
		if known.objects++; known.key == "" || key < known.key {
			known.key, known.how = key, how
		}
		d.byName[name] = known
	}
}

func (d *drifts) describe() (lines []string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(d.byName)) {
		known, others := d.byName[name], ""
		if known.objects > 1 {
			others = fmt.Sprintf(" and %d more", known.objects-1)
		}
		lines = append(lines, fmt.Sprintf("%s for %q%s: %s", name, known.key, others, known.how))
	}
	return lines
}
