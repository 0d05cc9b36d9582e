package listing

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"
)

// Any sorted page is unpacked as it was packed, and the range that is guessed from it
// starts at a key that a store can be asked for.
func FuzzPage(f *testing.F) {
	f.Add("a/1\na/2\na/30\nb", int64(7))
	f.Add("文档/一\n文档/丁\n\U0010ffff\n\ud7ff0\n\xff", int64(-1))
	f.Fuzz(func(t *testing.T, lines string, number int64) {
		keys := slices.Compact(slices.Sorted(strings.SplitSeq(lines, "\n")))
		var page []item
		guesses := guesser{pageSize: len(keys)}
		for _, key := range keys {
			page = append(page, item{Key: key, Size: number, ETag: key[len(key)/2:], Modified: time.Unix(number>>24, number&0xffffff).UTC()})
			guesses.note(key)
		}
		reader := unpacker{from: bytes.NewReader(pack(page))}
		for _, want := range page {
			if more, err := reader.next(); !more || err != nil || reader.item != want {
				t.Fatalf("got %+v, %v; want %+v", reader.item, err, want)
			}
		}
		if more, err := reader.next(); more || err != nil {
			t.Fatalf("after the end: %v, %v", more, err)
		}
		last := keys[len(keys)-1]
		if start, _ := split(guesses.gauges(keys), last, ""); start != "" && (start <= last || !utf8.ValidString(start)) {
			t.Fatalf("after %q, a range would start at %q", last, start)
		}
	})
}
