package manifest

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
)

const (
	defaultBuffer = 8 << 20
	usualLine     = 224 // a little under that of a file with a short key
)

// ReadOptions say how far to trust a file, and how much of it to hold.
type ReadOptions struct {
	// PublicKey, if set, demands a signature by this key.
	PublicKey *ecdsa.PublicKey
	// Buffer is how many bytes are read at a time, 8 MiB if zero. A file that fits
	// is parsed only once.
	Buffer int
}

func (o ReadOptions) buffer() int64 { return int64(cmp.Or(max(o.Buffer, 0), defaultBuffer)) }

// A File is a manifest, a stretch of one or a checkpoint that has been checked from
// end to end. It is safe for concurrent use.
type File struct {
	Objects int64 // the number of entries
	// Signed says that there is a signature. It was checked only if a key was given.
	Signed bool
	// Signer is the key that the file says signed it, if it says. That is no reason to trust it.
	Signer *ecdsa.PublicKey
	// Checkpoint is nil for a manifest.
	Checkpoint *Checkpoint
	// Partial says that the run that wrote it did not finish.
	Partial bool

	chunks    *chunks // nil if the entries are kept
	kept      []Entry
	isStretch bool
}

// Open reads and checks the whole file before any entry can be used. src must
// stay readable for as long as the File is in use.
func Open(src io.ReaderAt, size int64, options ReadOptions) (*File, error) {
	f := new(File)
	p := newParser(f.prepare(src, size, options), options.PublicKey != nil)
	err := p.each(f.keep)
	if options.PublicKey != nil {
		err = p.checkSignature(options.PublicKey, err)
	}
	if err != nil {
		return nil, err
	}
	f.Objects, f.Signed, f.Partial = p.order.count, p.signature != nil, p.header.Partial
	if point, err := base64.RawURLEncoding.DecodeString(p.header.Signer); err == nil {
		f.Signer, _ = ecdsa.ParseUncompressedPublicKey(elliptic.P256(), point)
	}
	if p.order.checkpoint {
		f.Checkpoint = &p.header.Checkpoint
	}
	return f, nil
}

// prepare returns the reader for the first pass.
func (f *File) prepare(src io.ReaderAt, size int64, options ReadOptions) io.Reader {
	content := &chunks{src: src, size: size, length: options.buffer()}
	if size > content.length {
		f.chunks = content
	} else {
		f.kept = make([]Entry, 0, max(size, 0)/usualLine) // growing it would cost a quarter of the parse
	}
	return content.reader()
}

func (f *File) keep(entry Entry) bool {
	if f.chunks == nil {
		f.kept = append(f.kept, entry)
	}
	return true
}

func (p *parser) checkSignature(key *ecdsa.PublicKey, parseErr error) error {
	switch {
	case errors.Is(parseErr, errBadTrailer):
		return fmt.Errorf("%w: %w", ErrSignature, parseErr)
	case parseErr != nil:
		return parseErr
	case p.signature == nil:
		return fmt.Errorf("%w: the file is not signed", ErrSignature)
	case ecdsa.VerifyASN1(key, p.sum, p.signature):
		return nil
	case p.resaved:
		return fmt.Errorf("%w: the file was saved again with a BOM, CRLF line endings, blank lines or spaces, "+
			"and the signature covers its exact bytes", ErrSignature)
	}
	return fmt.Errorf("%w: the file was changed, or another key signed it", ErrSignature)
}

// Entries yields exactly the entries that Open checked, or an error if the file
// has changed since. The caller must not change an entry's Headers.
func (f *File) Entries() Entries {
	if f.chunks == nil {
		return Slice(f.kept)
	}
	return func(yield func(Entry, error) bool) {
		p := newParser(f.chunks.reader(), false)
		p.isStretch = f.isStretch
		p.yieldAll(yield)
	}
}

// Scan reads a file once, and yields each entry before the rest is checked. It is for
// estimates; whatever must be true comes from [Open].
func Scan(src io.ReaderAt, size int64) Entries {
	return func(yield func(Entry, error) bool) {
		text := newReadAhead(src, size, scanMemory)
		defer text.close()
		newParser(text, false).yieldAll(yield)
	}
}

func (p *parser) yieldAll(yield func(Entry, error) bool) {
	if err := p.each(func(entry Entry) bool { return yield(entry, nil) }); err != nil {
		yield(Entry{}, err)
	}
}

// Slice yields entries that are already in key order.
func Slice(entries []Entry) Entries {
	return func(yield func(Entry, error) bool) {
		for _, entry := range entries {
			if !yield(entry, nil) {
				return
			}
		}
	}
}
