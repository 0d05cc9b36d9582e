package upload

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
)

// A singleUpload is held in memory, and sent in one PUT.
type singleUpload struct {
	stamp
	ctx     context.Context
	target  bucket.Target
	written atomic.Int64

	mu   sync.RWMutex
	data *s3client.Buffer // nil once the upload is over
}

func (u *singleUpload) WriteAt(p []byte, offset int64) (int, error) {
	u.mu.RLock()
	defer u.mu.RUnlock()
	if u.data == nil {
		return 0, errOver
	}
	if err := checkRange(p, offset, u.data.Size()); err != nil {
		return 0, err
	}
	u.data.Set(p, offset)
	u.written.Add(int64(len(p)))
	return len(p), nil
}

func (u *singleUpload) Commit(headers map[string]string) (err error) {
	data := u.end()
	if data == nil {
		return errOver
	}
	defer data.Free()
	if err := checkWritten(u.written.Load(), data.Size()); err != nil {
		return err
	}
	if err := checkHeaders(headers); err != nil {
		return err
	}
	u.target.Headers = headers
	u.etag, err = u.target.Put(u.ctx, data)
	return err
}

func (u *singleUpload) Abort() {
	if data := u.end(); data != nil {
		data.Free()
	}
}

// end hands over the data, to its first caller.
func (u *singleUpload) end() *s3client.Buffer {
	u.mu.Lock()
	defer u.mu.Unlock()
	data := u.data
	u.data = nil
	return data
}
