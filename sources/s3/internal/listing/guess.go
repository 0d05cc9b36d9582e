package listing

import (
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

const (
	// A range is meant to have so many pages. Its last is partly wasted, so a
	// little under a whole number is best.
	rangePages = 2.7
	// A page is known by so many of its keys.
	samplesPerPage = 16
	// The density of keys is averaged over so many pages.
	historyPages = 32
	// A page that is this much denser than the average is in a crowded folder.
	crowded    = 8
	maxKeySize = 1024
)

// A gauge says how far a page reaches.
type gauge struct {
	*ruler
	page float64
}

func newGauge(r *ruler, first, last string, pages float64) gauge {
	return gauge{r, (r.position(last) - r.position(first)) / pages}
}

// A guesser says where ranges should start. A bad guess only costs a request.
// Its keys are relative to the listing's prefix.
type guesser struct {
	pageSize int
	history  []string // a sample of the latest keys, at even steps
	seen     int
}

func (g *guesser) step() int { return max(g.pageSize/samplesPerPage, 1) }

// note takes each key of the listing, in order.
func (g *guesser) note(key string) {
	if g.seen++; (g.seen-1)%g.step() == 0 {
		g.history = append(g.history[max(len(g.history)-historyPages*samplesPerPage, 0):], key)
	}
}

// gauges returns what to measure with after a page, the finest first: by the page
// itself if it is crowded, and by the average.
func (g *guesser) gauges(page []string) []gauge {
	if len(page) < 2 {
		return nil
	}
	first, last, pages := page[0], page[len(page)-1], float64(len(page))/float64(g.pageSize)
	sample := thinned(page, 8*samplesPerPage)
	own := newGauge(newRuler(sample), first, last, pages)
	wide := newRuler(slices.Concat(thinned(g.history, 12*samplesPerPage), thinned(page, samplesPerPage)))
	average := newGauge(wide, g.history[0], g.history[len(g.history)-1], float64((len(g.history)-1)*g.step())/float64(g.pageSize))
	if newGauge(wide, first, last, pages).page*crowded > average.page {
		return []gauge{average}
	}
	return []gauge{own, average}
}

// thinned returns at most n+1 keys, with the first and last among them.
func thinned(keys []string, n int) []string {
	n = min(n, len(keys)-1)
	few := make([]string, n+1)
	for i := range few {
		few[i] = keys[i*(len(keys)-1)/n]
	}
	return few
}

// split returns where a new range should start after from, and before limit unless
// that is "". It also returns the gauges that hold there. Without room it returns "".
func split(gauges []gauge, from, limit string) (start string, _ []gauge) {
	fits := func(key string) bool { return from < key && (limit == "" || key < limit) && isAskable(key) }
	for i, g := range gauges {
		at := g.position(from) + rangePages*g.page
		switch start = g.key(at, g.page/8); {
		case at >= 1 || g.page <= 0:
		case fits(start) && (limit == "" || at+g.page/2 < g.position(limit)):
			return start, gauges[i:]
		case i == 0:
			return "", nil
		}
	}
	// Nothing is known of what follows the stem, so one request looks there.
	if len(gauges) > 0 && fits(gauges[0].end()) {
		return gauges[0].end(), nil
	}
	return "", nil
}

// pastNewFolder returns a key that follows the outermost folder which holds a whole
// page, from first to last, and not the key before it. Without one it returns "".
// Asking there finds the next folder while this one is being listed.
func pastNewFolder(before, first, last string) string {
	for i := range len(first) {
		if folder := first[:i+1]; first[i] == '/' && strings.HasPrefix(last, folder) && !strings.HasPrefix(before, folder) {
			return first[:i] + string('/'+1)
		}
	}
	return ""
}

// MinIO refuses to start after a key with such a name in it.
var dotName = regexp.MustCompile(`(^|[/\\])\s*\.\.?\s*([/\\]|$)`)

func isAskable(key string) bool {
	return len(key) <= maxKeySize && utf8.ValidString(key) && !dotName.MatchString(key)
}
