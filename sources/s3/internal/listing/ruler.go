package listing

import (
	"slices"
	"unicode"
	"unicode/utf8"
)

// A ruler reads keys as numbers from 0 to 1, so that the distance between two
// keys says how many others lie between them. It is learnt from a sample: after
// the stem that all share, each character is a digit, whose alphabet is what the
// sample has in that column. Dates, counters and hashes thus come out about evenly.
type ruler struct {
	stem    []rune
	columns []alphabet
}

const (
	// Columns beyond this many distinct numbers would be lost in a float64.
	resolution = 1e13
	// A number is taken to go on to the left for so many digits that have not changed yet.
	carryColumns = 2
)

// newRuler takes keys in order, of which the first and last differ.
func newRuler(sample []string) *ruler {
	keys := make([][]rune, len(sample))
	for i, key := range sample {
		keys[i] = []rune(key)
	}
	first, last := keys[0], keys[len(keys)-1]
	shared := sharedLength(first, last)
	start := shared
	for start > 0 && shared-start < carryColumns && isWordy(first[start-1]) {
		start--
	}
	r := &ruler{stem: first[:start]}
	for at, numbers := start, 1.0; numbers < resolution; at++ {
		column := columnOf(keys, at)
		if len(column) == 0 {
			break
		}
		r.columns, numbers = append(r.columns, column), numbers*float64(column.size())
	}
	// The first columns have not been through all their values yet.
	for i := min(firstFullColumn(keys)-start, len(r.columns)) - 1; i >= 0; i-- {
		if start+i < shared || r.columns[i].size() > 1 {
			r.columns[i] = r.columns[i].widened(r.columns[min(i+1, len(r.columns)-1)])
		}
	}
	return r
}

func sharedLength(a, b []rune) (n int) {
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return n
}

// firstFullColumn returns the first column before which the keys differ in three
// ways, so that it has had a whole turn.
func firstFullColumn(keys [][]rune) int {
	var splits []int
	for i := 1; i < len(keys); i++ {
		splits = append(splits, sharedLength(keys[i-1], keys[i]))
	}
	slices.Sort(splits)
	return splits[min(1, len(splits)-1)] + 1
}

func isWordy(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) || r >= utf8.RuneSelf }

// position returns 0 or 1 for a key that lies before or after the stem.
func (r *ruler) position(key string) (position float64) {
	runes := []rune(key)
	if sharedLength(runes, r.stem) < len(r.stem) {
		return float64(max(slices.Compare(runes, r.stem), 0))
	}
	unit := 1.0
	for i, char := range runes[len(r.stem):min(len(runes), len(r.stem)+len(r.columns))] {
		rank, known := r.columns[i].rank(char)
		unit /= float64(r.columns[i].size())
		if position += unit * float64(rank); !known {
			break
		}
	}
	return position
}

// key returns a key at a position below 1, no longer than the precision needs.
func (r *ruler) key(position, precision float64) string {
	runes := slices.Clone(r.stem)
	for i, unit := 0, 1.0; i < len(r.columns) && unit > precision; i++ {
		size := r.columns[i].size()
		unit /= float64(size)
		rank := min(int(position/unit), size-1)
		runes, position = append(runes, r.columns[i].at(rank)), max(position-float64(rank)*unit, 0)
	}
	return string(runes)
}

// end returns a key that follows all with the stem, or "" if there is none.
func (r *ruler) end() string {
	if len(r.stem) == 0 {
		return ""
	}
	runes := slices.Clone(r.stem)
	runes[len(runes)-1]++
	return string(runes)
}
