package engine

import (
	"cmp"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"strings"

	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/internal/compression"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

// Encoded is the output of an earlier run, as the input of another.
type Encoded struct {
	Destination
	// PublicKey, if set, demands a manifest that this key signed.
	PublicKey *ecdsa.PublicKey
	// MaxRecordSize is as in [mice.Decoder].
	MaxRecordSize int
}

// listStored yields the entries as items. Where they are dense, one listing
// saves asking for each object.
func (b *batch) listStored(source sources.Source, entries manifest.Entries, dense bool) items {
	return func(yield func(*item, error) bool) {
		listing := plan.NewCursor(b.listAll(source), nil)
		defer listing.Stop()
		for entry, err := range entries {
			var found *item
			if err == nil && dense {
				found, err = listing.Find(entry.Key)
			}
			if err != nil {
				yield(nil, err)
				return
			}
			it := cmp.Or(found, &item{Object: sources.Object{Key: entry.Key}, Stale: true})
			if it.Entry = &entry; b.stopped() || !yield(it, nil) {
				return
			}
		}
	}
}

// selectEntries leaves out what is not selected. A key that the selection names
// and the manifest lacks goes to missing.
func selectEntries(entries manifest.Entries, selection Selection, missing func(key string)) manifest.Entries {
	return func(yield func(manifest.Entry, error) bool) {
		if !selection.isNamed() {
			for entry, err := range entries {
				if (err != nil || selection.selects(entry.Key)) && !yield(entry, err) {
					return
				}
			}
			return
		}
		next, stop := iter.Pull2(entries)
		defer stop()
		entry, entryErr, more := next()
		for key, err := range selection.ownKeys() {
			for more && entryErr == nil && entry.Key < key {
				entry, entryErr, more = next()
			}
			if err = cmp.Or(err, entryErr); err == nil && (!more || entry.Key != key) {
				missing(key)
			} else if !yield(entry, err) || err != nil {
				return
			}
		}
	}
}

// errNotListed counts as a missing object.
var errNotListed error = notListed{}

type notListed struct{}

func (notListed) Error() string { return "the manifest does not list it" }
func (notListed) Unwrap() error { return fs.ErrNotExist }

// A mismatch says that storage answered, with something else than the entry's object.
type mismatch struct{ error }

func (m mismatch) Unwrap() error { return m.error }

func isMismatch(err error) bool {
	return errors.Is(err, errMissing) || errors.Is(err, compression.ErrMismatch) || errors.As(err, new(mismatch)) || errors.As(err, new(*mice.Error))
}

// openBody checks what can be known of an object without hashing it.
func (b *batch) openBody(from Encoded, it *item, reader io.ReaderAt, progress func(int64)) (*mice.Body, error) {
	entry := it.Entry
	digest, err := entry.ParseDigest()
	if err != nil {
		return nil, err
	}
	if it.Size != entry.EncodedSize {
		cause := mice.ErrTruncated
		if it.Size > entry.EncodedSize {
			cause = mice.ErrCorrupt
		}
		return nil, mismatch{fmt.Errorf("%w: it has %d bytes, and the manifest says %d", cause, it.Size, entry.EncodedSize)}
	}
	body, err := b.decoder(from, digest, progress).Open(reader, it.Size, digest)
	if err == nil && entry.Size > 0 && body.RecordSize() != entry.RecordSize {
		err = mismatch{fmt.Errorf("%w: it declares the record size %d, and the manifest says %d",
			mice.ErrCorrupt, body.RecordSize(), entry.RecordSize)}
	}
	return body, err
}

func (b *batch) decoder(from Encoded, digest mice.Digest, progress func(int64)) mice.Decoder {
	decoder := mice.Decoder{MaxRecordSize: from.MaxRecordSize, Pool: b.Pool, Progress: progress}
	// The manifest's signature covers a proof that has none of its own.
	if len(digest.Signatures) > 0 {
		decoder.PublicKey = from.PublicKey
	}
	return decoder
}

// unpack writes an object's source, from start to end. The bytes are right only if
// it returns nil.
func (b *batch) unpack(dst io.Writer, from Encoded, it *item, reader io.ReaderAt, progress func(int64)) error {
	if _, err := b.openBody(from, it, reader, nil); err != nil {
		return err
	}
	digest, _ := it.Entry.ParseDigest() // openBody has parsed it
	payload := b.decoder(from, digest, progress).NewReader(io.NewSectionReader(reader, 0, it.Size), digest)
	if isCompressed(it.Entry) {
		unpacker, err := compression.NewReader(payload, *it.Entry)
		if err != nil {
			return err
		}
		defer unpacker.Close()
		payload = unpacker
	}
	_, err := io.CopyBuffer(stopping{b.ctx, dst}, payload, make([]byte, min(it.SourceSize()+1, 256<<10)))
	return err
}

func isCompressed(entry *manifest.Entry) bool { return entry.Original != manifest.Original{} }

// unpackMemory is what reading an entry's object takes.
func unpackMemory(entry *manifest.Entry) int64 {
	if isCompressed(entry) {
		return mice.CallMemory(entry.RecordSize) + compression.ReaderMemory(*entry)
	}
	return mice.CallMemory(entry.RecordSize)
}

// checkHeaders compares the headers that storage would serve with the entry's.
// A copy made by another tool may have none.
func checkHeaders(entry *manifest.Entry, reader sources.Reader) error {
	stored, err := reader.Headers()
	if err != nil {
		return err
	}
	for _, header := range [][2]string{{encodingHeader, entry.Encoding}, {digestHeader, entry.Digest}} {
		got, present := stored[header[0]]
		if present && strings.ReplaceAll(got, " ", "") != strings.ReplaceAll(header[1], " ", "") {
			return mismatch{fmt.Errorf("its %s is %q, and the manifest says %q", header[0], got, header[1])}
		}
	}
	return nil
}
