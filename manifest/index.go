package manifest

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
)

// An Index says where the entries of some ranges of keys lie in a manifest, so that a
// reader of one range can leave the rest alone.
type Index struct {
	// These are of the whole manifest, as in a [File].
	Objects   int64     `json:"objects"`
	Signed    bool      `json:"signed,omitzero"`
	Partial   bool      `json:"partial,omitzero"`
	Stretches []Stretch `json:"stretches"`
}

// A Stretch is the part of a manifest that has one range's entries.
type Stretch struct {
	Offset int64 `json:"offset"`
	Length int64 `json:"length"`
	// SHA256 covers the entries' lines. It is nil after [Search].
	SHA256 []byte `json:"sha256,omitzero"`
}

var errCheckpoint = fmt.Errorf("%w: it is a checkpoint, not a manifest", ErrDamaged)

// NewIndex checks a whole manifest as [Open] does, in one pass, and finds the stretch of
// each range. The ranges must ascend, and may not overlap.
func NewIndex(src io.ReaderAt, size int64, ranges []Range, options ReadOptions) (*Index, error) {
	text := newReadAhead(src, size, scanMemory)
	defer text.close()
	p := newParser(text, options.PublicKey != nil)
	index, sum := new(Index), sha256.New()
	var current Stretch
	// closeBefore ends the stretches that cannot have this key or a later one.
	closeBefore := func(key string) {
		for i := len(index.Stretches); i < len(ranges) && (key == "" || ranges[i].To != "" && ranges[i].To <= key); i++ {
			current.SHA256 = sum.Sum(nil)
			index.Stretches, current = append(index.Stretches, current), Stretch{}
			sum.Reset()
		}
	}
	err := p.each(func(entry Entry) bool {
		closeBefore(entry.Key)
		if i := len(index.Stretches); i < len(ranges) && ranges[i].Holds(entry.Key) {
			if current.Length == 0 {
				current.Offset = p.offset
			}
			current.Length = p.offset + int64(len(p.lines.Bytes())) - current.Offset
			sum.Write(p.lines.Bytes())
		}
		return true
	})
	if options.PublicKey != nil {
		err = p.checkSignature(options.PublicKey, err)
	}
	if err == nil && p.order.checkpoint {
		err = errCheckpoint
	}
	if err != nil {
		return nil, err
	}
	closeBefore("")
	index.Objects, index.Signed, index.Partial = p.order.count, p.signature != nil, p.header.Partial
	return index, nil
}

// Open reads and checks stretch i, which was found for these keys. It checks no
// signature: the entries deserve as much trust as the stretch's hash does.
func (x *Index) Open(src io.ReaderAt, i int, keys Range, options ReadOptions) (*File, error) {
	stretch, sum := x.Stretches[i], sha256.New()
	f := &File{Signed: x.Signed, Partial: x.Partial, isStretch: true}
	p := newParser(f.prepare(io.NewSectionReader(src, stretch.Offset, stretch.Length), stretch.Length, options), false)
	p.isStretch = true
	var stray error
	err := p.each(func(entry Entry) bool {
		if !keys.Holds(entry.Key) {
			stray = p.damaged(fmt.Errorf("key %q: it is out of order", entry.Key))
		}
		sum.Write(p.lines.Bytes())
		return stray == nil && f.keep(entry)
	})
	if err = errors.Join(err, stray); err == nil && stretch.SHA256 != nil && !bytes.Equal(sum.Sum(nil), stretch.SHA256) {
		err = fmt.Errorf("%w: it does not match its hash", ErrDamaged)
	}
	if err != nil {
		return nil, fmt.Errorf("the stretch at byte %d: %w", stretch.Offset, err)
	}
	f.Objects = p.order.count
	return f, nil
}
