package listing

import (
	"cmp"
	"slices"
	"unicode/utf8"
)

// An alphabet is the characters of one column of a ruler, as ranges in order.
type alphabet []charRange

type charRange struct{ first, last rune }

func columnOf(keys [][]rune, at int) (a alphabet) {
	for _, key := range keys {
		if at < len(key) {
			a = append(a, charRange{key[at], key[at]})
		}
	}
	return a.tidied()
}

// tidied sorts the ranges, and joins neighbours. A sample misses most characters
// of a large script, so beyond ASCII near ones count as neighbours too.
func (a alphabet) tidied() (tidy alphabet) {
	slices.SortFunc(a, func(x, y charRange) int { return cmp.Compare(x.first, y.first) })
	for _, r := range a {
		if len(tidy) > 0 {
			before := &tidy[len(tidy)-1]
			if gap := r.first - before.last; gap <= 1 || before.last >= utf8.RuneSelf && gap <= before.last/32 {
				before.last = max(before.last, r.last)
				continue
			}
		}
		tidy = append(tidy, r)
	}
	return tidy
}

// widened guesses the characters that a column has yet to show: those of the next
// column if they are alike, and else the rest of its digits or letters.
func (a alphabet) widened(next alphabet) alphabet {
	wider := slices.Clone(a)
	if next.size() > a.size()+1 && next[0].first <= a[0].first && a[len(a)-1].last <= next[len(next)-1].last {
		return append(wider, next...).tidied()
	}
	for _, r := range a {
		for _, class := range []charRange{{'0', '9'}, {'A', 'Z'}, {'a', 'z'}} {
			if r.first <= class.last && class.first <= r.last {
				wider = append(wider, class)
			}
		}
		if r.last >= utf8.RuneSelf {
			wider = append(wider, charRange{r.last, r.last + r.last/32})
		}
	}
	return wider.tidied()
}

func (a alphabet) size() int {
	size, _ := a.rank(2 * utf8.MaxRune)
	return size
}

// rank counts the characters before char.
func (a alphabet) rank(char rune) (rank int, known bool) {
	for _, r := range a {
		if char <= r.last {
			return rank + int(max(char-r.first, 0)), char >= r.first
		}
		rank += int(r.last-r.first) + 1
	}
	return rank, false
}

// at takes a rank below the size.
func (a alphabet) at(rank int) rune {
	for ; rank > int(a[0].last-a[0].first); a = a[1:] {
		rank -= int(a[0].last-a[0].first) + 1
	}
	return a[0].first + rune(rank)
}
