package upload

import (
	"context"
	"fmt"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
)

// A streamUpload has no known size. It is one PUT unless it outgrows one part.
type streamUpload struct {
	stamp
	ctx     context.Context
	target  bucket.Target
	data    s3client.Buffer // not sent yet
	written int64
	parts   *multipart
	err     error // set once the upload is over
}

func (u *streamUpload) WriteAt(p []byte, offset int64) (int, error) {
	if u.err == nil && offset != u.written {
		return 0, fmt.Errorf("a write at %d follows %d bytes in an upload of unknown size", offset, u.written)
	}
	for rest := p; len(rest) > 0 && u.err == nil; {
		held := u.data.Size()
		if held == defaultPartSize {
			u.err = u.sendPart()
			continue
		}
		n := min(int64(len(rest)), defaultPartSize-held)
		u.data.Grow(n)
		u.data.Set(rest[:n], held)
		rest, u.written = rest[n:], u.written+n
	}
	if u.err != nil {
		return 0, u.err
	}
	return len(p), nil
}

func (u *streamUpload) sendPart() error {
	defer u.data.Free()
	if u.parts == nil {
		u.parts = startMultipart(u.ctx, u.target)
	}
	index := (u.written - 1) / defaultPartSize
	if index >= maxParts {
		return fmt.Errorf("an upload of unknown size is limited to %d parts of 8 MiB", maxParts)
	}
	return u.parts.send(index, &u.data)
}

func (u *streamUpload) Commit(map[string]string) (err error) {
	defer u.Abort()
	switch {
	case u.err != nil:
		return u.err
	case u.parts == nil:
		u.etag, err = u.target.Put(u.ctx, &u.data)
		return err
	}
	if err := u.sendPart(); err != nil {
		return err
	}
	u.etag, err = u.parts.complete(u.written)
	return err
}

func (u *streamUpload) Abort() {
	u.err = errOver
	u.data.Free()
	if u.parts != nil {
		u.parts.close()
	}
}
