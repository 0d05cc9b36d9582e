// Package nearest finds the word that was probably meant.
package nearest

import (
	"strings"
)

// To returns the candidate that is nearest to a word, or "" if none is near.
func To(word string, candidates []string) string {
	word = strings.ToLower(strings.TrimLeft(word, "-"))
	best, least := "", len(word)/3+2
	if len(word) < 2 || len(word) > 100 {
		return ""
	}
	for _, candidate := range candidates {
		edits := distance(word, candidate)
		if len(word) >= 3 && strings.HasPrefix(candidate, word) {
			edits = min(edits, 2)
		}
		if edits < least {
			best, least = candidate, edits
		}
	}
	return best
}

// distance counts the bytes to insert, delete or replace to turn a into b.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
