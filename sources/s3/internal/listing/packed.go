package listing

import (
	"encoding/binary"
	"errors"
	"io"
	"time"
)

// pack writes sorted items in about a third of their memory: each key as the
// length that it shares with the one before it, and the rest.
func pack(sorted []item) (packed []byte) {
	previous := ""
	for _, it := range sorted {
		shared := 0
		for shared < min(len(previous), len(it.Key)) && previous[shared] == it.Key[shared] {
			shared++
		}
		for _, n := range [...]int64{
			int64(shared), int64(len(it.Key) - shared), int64(len(it.ETag)), it.Size, it.Modified.Unix(), int64(it.Modified.Nanosecond()),
		} {
			packed = binary.AppendVarint(packed, n)
		}
		packed, previous = append(append(packed, it.Key[shared:]...), it.ETag...), it.Key
	}
	return packed
}

// An unpacker reads what pack wrote.
type unpacker struct {
	from interface {
		io.Reader
		io.ByteReader
	}
	text []byte // the current key, then its ETag
	item item
}

// next moves to the next item. At the end it returns false and no error.
func (u *unpacker) next() (bool, error) {
	var numbers [6]int64
	for i := range numbers {
		var err error
		if numbers[i], err = binary.ReadVarint(u.from); i == 0 && errors.Is(err, io.EOF) {
			return false, nil
		} else if err != nil {
			return false, err
		}
	}
	shared, rest, etag, size, seconds, nanoseconds := numbers[0], numbers[1], numbers[2], numbers[3], numbers[4], numbers[5]
	u.text = append(u.text[:shared], make([]byte, rest+etag)...)
	if _, err := io.ReadFull(u.from, u.text[shared:]); err != nil {
		return false, err
	}
	text := string(u.text)
	u.item = item{Key: text[:shared+rest], ETag: text[shared+rest:], Size: size, Modified: time.Unix(seconds, nanoseconds).UTC()}
	return true, nil
}
