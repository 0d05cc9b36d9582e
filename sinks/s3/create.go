package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks"
)

// The limits of S3.
const (
	minPartSize = 5 << 20
	maxPartSize = 5 << 30
	maxParts    = 10_000
	maxPutSize  = 5_000_000_000
	maxKeySize  = 1024
)

const (
	defaultPartSize = 8 << 20
	defaultPutSize  = 16 << 20
	// A write may straddle two parts, and its neighbour may come first.
	leastPartsHeld = 2
	mostPartsHeld  = 12
)

var errOver = errors.New("the upload is over")

type stampedUpload interface {
	sinks.Upload
	sinks.Stamped
}

// A stamp is the ETag that the store gave to a finished upload.
type stamp struct{ etag string }

// Stamp implements [sinks.Stamped].
func (s *stamp) Stamp() (etag string, mtimeNs int64) { return s.etag, 0 }

// partSize returns 0 for an object that is sent in one PUT.
func (s *Sink) partSize(size int64) int64 {
	if size <= min(cmp.Or(s.options.PartSize, defaultPutSize), maxPutSize) {
		return 0
	}
	needed := ceilDiv(ceilDiv(size, maxParts), 1<<20) << 20
	return max(cmp.Or(s.options.PartSize, defaultPartSize), needed)
}

func ceilDiv(a, b int64) int64 { return (a-1)/b + 1 }

// Needs implements [sinks.Sink].
func (s *Sink) Needs(size int64) sinks.Needs {
	switch part := s.partSize(size); {
	case size == sinks.UnknownSize:
		return sinks.Needs{Least: defaultPartSize, Most: defaultPartSize, HeadersFirst: true}
	case part == 0:
		return sinks.Needs{Least: size, Most: size}
	default:
		return sinks.Needs{Least: min(size, leastPartsHeld*part), Most: min(size, mostPartsHeld*part), HeadersFirst: true}
	}
}

// Create implements [sinks.Sink].
func (s *Sink) Create(ctx context.Context, object sinks.Object) (sinks.Upload, error) {
	t := s.objectTarget(object)
	part := s.partSize(object.Size)
	switch {
	case !utf8.ValidString(t.key):
		return nil, errors.New("its name is not UTF-8, which S3 requires; rename it")
	case object.Key == "" || len(t.key) > maxKeySize:
		return nil, fmt.Errorf("its key has %d bytes with the prefix, and S3 allows 1 to %d", len(t.key), maxKeySize)
	case part > maxPartSize:
		return nil, fmt.Errorf("it has %d bytes, and S3 allows 48.8 TiB", object.Size)
	}
	if err := checkHeaders(object.Headers); err != nil {
		return nil, err
	}
	release, err := s.reserve(ctx, object.Key)
	switch {
	case err != nil:
		return nil, err
	case object.Size == sinks.UnknownSize:
		return reservedUpload{&streamUpload{ctx: ctx, target: t}, release}, nil
	case part == 0:
		return reservedUpload{&wholeUpload{ctx: ctx, target: t, data: s3client.NewBuffer(object.Size)}, release}, nil
	}
	return reservedUpload{newPartedUpload(ctx, t, object, part), release}, nil
}

func checkRange(p []byte, offset, size int64) error {
	if offset < 0 || int64(len(p)) > size-offset {
		return fmt.Errorf("a write of %d bytes at %d lies outside the object's %d", len(p), offset, size)
	}
	return nil
}

// checkWritten keeps the stale bytes of reused buffers from being published.
func checkWritten(written, size int64) error {
	if written != size {
		return fmt.Errorf("%d bytes were written to an object of %d", written, size)
	}
	return nil
}
