package engine

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/micebatch/micebatch/internal/compression"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sinks"
)

// A Streamer is a source that cannot list, and sends an object only from its start to
// its end, as a web server may. [Decode] asks its Stat and Open only for the manifest.
type Streamer interface {
	// Stream returns an object's stored bytes, given its entry's encoded size and
	// encoding. The caller verifies them.
	Stream(ctx context.Context, key string, size int64, encoding string) io.ReadCloser
}

// download returns a committed upload. The sink sees the key first, so one that it
// refuses is never asked for.
func (r *restorer) download(it *item, m *meter) (sinks.Upload, error) {
	sink, size := r.job.Output.Sink, it.SourceSize()
	memory, err := r.reserve(unpackMemory(it.Entry)+fillPiece, nil, 0, sink.Needs(size))
	if err != nil {
		return nil, err
	}
	defer r.Pool.Release(memory.total)
	headers := withCacheControl(sourceHeaders(it.Entry), r.job.CacheControl)
	upload, err := sink.Create(r.ctx, sinks.Object{Key: it.Key, Size: size, Headers: headers, Replace: it.Twin != nil, Memory: memory.sink})
	if err != nil {
		return nil, err
	}
	return upload, commit(upload, headers, r.fetch(upload, it.Entry, m.pass(1)))
}

func (r *restorer) fetch(upload sinks.Upload, entry *manifest.Entry, progress func(int64)) error {
	digest, err := entry.ParseDigest()
	if err != nil {
		return err
	}
	body := r.streamer.Stream(r.ctx, entry.Key, entry.EncodedSize, entry.Encoding)
	defer body.Close()
	decoder := r.decoder(r.job.Encoded, digest, progress)
	if decoder.MaxRecordSize == 0 || entry.RecordSize < decoder.MaxRecordSize {
		decoder.MaxRecordSize = entry.RecordSize // no more was reserved
	}
	source := decoder.NewReader(missingAsListed{body}, digest)
	if isCompressed(entry) {
		unpacker, err := compression.NewReader(source, *entry)
		if err != nil {
			return err
		}
		defer unpacker.Close()
		source = unpacker
	}
	return fill(r.ctx, upload, entry.SourceSize(), source)
}

// missingAsListed reports an absent object as one in a store would be.
type missingAsListed struct{ io.Reader }

func (m missingAsListed) Read(p []byte) (int, error) {
	n, err := m.Reader.Read(p)
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%w (%w)", errMissing, err)
	}
	return n, err
}
