// Package upload sends an object to a bucket, in one PUT or in parts, and leaves no
// unfinished upload behind.
package upload

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
)

// The limits of S3.
const (
	MinPartSize = 5 << 20
	MaxPartSize = 5 << 30
	maxPutSize  = 5_000_000_000
	maxKeySize  = 1024
)

const (
	// An upload of unknown size can use the memory of so many of its first parts.
	streamPartsHeld = 4
	// A write may straddle two parts, and the next part's first write may come before it.
	leastPartsHeld = 2
	mostPartsHeld  = 12
)

var errOver = errors.New("the upload is over")

// An Upload is a [sinks.Upload] that learns its object's ETag.
type Upload interface {
	sinks.Upload
	sinks.Stamped
}

// A stamp is the ETag that the store gave to a finished upload.
type stamp struct{ etag string }

// Stamp implements [sinks.Stamped].
func (s *stamp) Stamp() (etag string, mtimeNs int64) { return s.etag, 0 }

// Check refuses an object that S3 cannot store. The key has the prefix.
func (l Limits) Check(key string, object sinks.Object) error {
	switch {
	case !utf8.ValidString(key):
		return errors.New("its name is not UTF-8, which S3 requires; rename it")
	case object.Key == "" || len(key) > maxKeySize:
		return fmt.Errorf("its key has %d bytes with the prefix, and S3 allows 1 to %d", len(key), maxKeySize)
	case l.partSize(object.Size) > MaxPartSize:
		return fmt.Errorf("it has %d bytes, and S3 allows 48.8 TiB", object.Size)
	}
	return checkHeaders(object.Headers)
}

// Start begins the upload of an object that has passed Check.
func (l Limits) Start(ctx context.Context, t bucket.Target, object sinks.Object) Upload {
	switch part := l.partSize(object.Size); {
	case object.Size == sinks.UnknownSize:
		return newStreamUpload(ctx, t, l, object.Memory)
	case part == 0:
		return &singleUpload{ctx: ctx, target: t, data: s3client.NewBuffer(object.Size)}
	default:
		return newParallelUpload(ctx, t, object, part)
	}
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

var headerName = regexp.MustCompile("^[-!#$%&'*+.^_`|~0-9A-Za-z]+$")

// checkHeaders finds what net/http would refuse, as if the network had failed.
func checkHeaders(headers map[string]string) error {
	control := func(r rune) bool { return r < ' ' && r != '\t' || r == 0x7f }
	for name, value := range headers {
		if !headerName.MatchString(name) || strings.ContainsFunc(value, control) {
			return fmt.Errorf("the header %q has a character that HTTP does not allow", name)
		}
	}
	return nil
}
