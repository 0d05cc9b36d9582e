// Package cut divides the space of keys into ranges of about equal cost, in memory that
// does not depend on the number of keys. It does no I/O of its own.
//
// Keys are first counted in slices, of which there are about a hundred for each range.
// The ranges are then made of whole slices.
package cut

import (
	"sort"
	"strings"
	"unicode/utf8"
)

// ObjectCost is what an object costs apart from its bytes. Its requests take about as
// long as moving this many bytes does.
const ObjectCost = 128 << 10

// A Part is the keys from From up to the next part's From. The first one's is empty.
type Part struct {
	From           string
	Objects, Bytes int64
}

// Cost is in bytes.
func (p Part) Cost() int64 { return p.Bytes + p.Objects*ObjectCost }

func (p *Part) add(other Part) { p.Objects, p.Bytes = p.Objects+other.Objects, p.Bytes+other.Bytes }

// maxSlices gives each range enough slices to come within a few percent of the mean.
func maxSlices(ranges int) int { return max(1<<17, 32*ranges) }

// separator returns the shortest text that is above one key and not above the next.
func separator(before, key string) string {
	n := 0
	for n < len(before) && n < len(key) && before[n] == key[n] {
		n++
	}
	for n++; n < len(key) && !utf8.RuneStart(key[n]); {
		n++
	}
	return strings.Clone(key[:n])
}

// partition makes count parts of the slices. The dearest part is as cheap as it can be,
// apart from slices that are dearer alone.
func partition(slices []Part, count int) []Part {
	var total int64
	for _, slice := range slices {
		total += slice.Cost()
	}
	low, high := int64(0), total
	for low < high {
		if limit := low + (high-low)/2; countParts(slices, limit) <= count {
			high = limit
		} else {
			low = limit + 1
		}
	}
	parts := make([]Part, 0, count)
	for i, slice := range slices {
		last := len(parts) - 1
		if last < 0 || parts[last].Cost()+slice.Cost() > low || len(slices)-i <= count-len(parts) {
			parts = append(parts, slice)
		} else {
			parts[last].add(slice)
		}
	}
	return padded(parts, count)
}

func countParts(slices []Part, limit int64) (count int) {
	var cost int64
	for i, slice := range slices {
		if cost += slice.Cost(); i == 0 || cost > limit {
			count, cost = count+1, slice.Cost()
		}
	}
	return count
}

// padded adds parts that can hold no key, where there are too few keys to go round.
func padded(parts []Part, count int) []Part {
	if len(parts) == 0 {
		parts = append(parts, Part{})
	}
	parts[0].From = ""
	if len(parts) == 1 && count > 1 {
		// An empty bound would mean no end, so the first part needs a real one.
		parts = append(parts, Part{From: lastBound})
	}
	for len(parts) < count {
		last := parts[len(parts)-1]
		parts = append(parts[:len(parts)-1], Part{From: last.From}, last)
	}
	return parts
}

const lastBound = "\U0010FFFD"

// find returns the slice that holds a key.
func find(slices []Part, key string) *Part {
	return &slices[sort.Search(len(slices), func(i int) bool { return slices[i].From > key })-1]
}
