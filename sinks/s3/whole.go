package s3

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/micebatch/micebatch/internal/s3client"
)

// A wholeUpload is held in memory, and sent in one PUT.
type wholeUpload struct {
	stamp
	ctx     context.Context
	target  target
	written atomic.Int64

	mu   sync.RWMutex
	data *s3client.Buffer // nil once the upload is over
}

func (u *wholeUpload) WriteAt(p []byte, offset int64) (int, error) {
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

func (u *wholeUpload) Commit(headers map[string]string) (err error) {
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
	u.target.headers = headers
	u.etag, err = u.target.put(u.ctx, data)
	return err
}

func (u *wholeUpload) Abort() {
	if data := u.end(); data != nil {
		data.Free()
	}
}

// end hands over the data, to its first caller.
func (u *wholeUpload) end() *s3client.Buffer {
	u.mu.Lock()
	defer u.mu.Unlock()
	data := u.data
	u.data = nil
	return data
}
