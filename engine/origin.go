package engine

import (
	"io"
	"io/fs"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

// listEncoded lists an earlier output as if its entries were a source's objects.
func (b *batch) listEncoded(source sources.Source, file *manifest.File, keys []string) items {
	return func(yield func(*item, error) bool) {
		// All shards count the deletions, so each sees the others' keys.
		selection := Selection{Keys: keys}
		wanted := true
		entries := selectEntries(file.Entries(), selection, func(key string) {
			wanted = wanted && yield(&item{Object: sources.Object{Key: key, Err: fs.ErrNotExist}}, nil)
		})
		for it, err := range b.listStored(source, entries, selection.Keys == nil) {
			if wanted = wanted && yield(it, err); !wanted {
				return
			}
		}
	}
}

// A payload is an open object, plain or encoded, that can be passed over again.
type payload struct {
	headers map[string]string
	// pass encodes into dst, or only hashes if that is nil.
	pass func(encoder mice.Encoder, dst io.WriterAt) (mice.Digest, error)
}

func (e *maker) openPayload(it *item, reader sources.Reader) (payload, error) {
	if it.Entry != nil {
		body, err := e.openBody(*e.reencode, it, reader, nil)
		return payload{payloadHeaders(it.Entry), func(encoder mice.Encoder, dst io.WriterAt) (mice.Digest, error) {
			return encoder.ReencodeAt(e.ctx, dst, body)
		}}, err
	}
	headers, err := reader.Headers()
	return payload{headers, func(encoder mice.Encoder, dst io.WriterAt) (mice.Digest, error) {
		if dst == nil {
			return encoder.Sum(e.ctx, reader, it.Size)
		}
		return encoder.EncodeAt(e.ctx, dst, reader, it.Size)
	}}, err
}

func (e *maker) codecMemory(it *item) int64 {
	memory := mice.CallMemory(e.format.RecordSize)
	if it.Entry != nil {
		memory += mice.CallMemory(it.Entry.RecordSize)
	}
	return memory
}
