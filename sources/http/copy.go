package http

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/micebatch/micebatch/internal/compression"
	"github.com/micebatch/micebatch/internal/spool"
	"github.com/micebatch/micebatch/internal/webclient"
	"github.com/micebatch/micebatch/sources"
)

const (
	copyMemory = 4 << 20
	// Room for over ten million entries, and an end to a server that never stops.
	copyLimit = 4 << 30
)

var errKeeping = errors.New("keep a copy")

// A fileCopy holds a whole download.
type fileCopy struct {
	spool.File
	limit   int64
	version sources.Version
}

func (c *fileCopy) object(key string) sources.Object {
	return sources.Object{Key: key, Size: c.Size(), Version: c.version}
}

func (c *fileCopy) Write(p []byte) (int, error) {
	if c.Size()+int64(len(p)) > c.limit {
		return 0, fmt.Errorf("%w: it is larger than the limit of %g GiB", errKeeping, float64(c.limit)/(1<<30))
	}
	n, err := c.File.Write(p)
	if err != nil {
		err = fmt.Errorf("%w: %w", errKeeping, err)
	}
	return n, err
}

// Stat implements [sources.Source], and is meant for the manifest. A server need
// not tell a size, nor keep a version for later reads, so Stat downloads the whole
// file, of up to 4 GiB. That copy then stands for the key until Close.
func (s *Source) Stat(ctx context.Context, key string) (sources.Object, error) {
	if kept := s.copyOf(key); kept != nil {
		return kept.object(key), nil
	}
	var fetched *fileCopy
	err := s.client.Retry(ctx, func() (err error) {
		fetched = &fileCopy{File: spool.File{Memory: copyMemory}, limit: s.copyLimit}
		if err = s.download(ctx, key, fetched); err != nil {
			fetched.Close()
		}
		return err
	})
	if err != nil {
		return sources.Object{}, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.copies[key] == nil {
		s.copies[key] = fetched
	} else {
		fetched.Close() // another call was faster
	}
	return s.copies[key].object(key), nil
}

func (s *Source) copyOf(key string) *fileCopy {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.copies[key]
}

func (s *Source) download(ctx context.Context, key string, dst *fileCopy) error {
	header := http.Header{"Accept-Encoding": {"gzip"}, "Cache-Control": {"no-cache"}}
	resp, err := s.client.Get(ctx, webclient.Request{Key: key, Header: header})
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	body := resp.Body
	if codings := webclient.Codings(resp.Header); len(codings) > 0 {
		if body, err = compression.Undo(body, codings[len(codings)-1]); err != nil {
			return fmt.Errorf("undo its Content-Encoding: %w", err)
		}
		defer body.Close()
	}
	sum := sha256.New()
	if _, err := io.Copy(dst, io.TeeReader(body, sum)); errors.Is(err, errKeeping) {
		return err
	} else if err != nil {
		return brokeOff(dst.Size(), err)
	}
	dst.version.ETag = fmt.Sprintf("%x", sum.Sum(nil))
	return nil
}

// Open implements [sources.Source].
func (s *Source) Open(_ context.Context, object sources.Object, _ sources.Access, _ int64) (sources.Reader, error) {
	kept := s.copyOf(object.Key)
	if kept == nil || kept.version != object.Version {
		return nil, sources.ErrChanged
	}
	return copyReader{kept}, nil
}

type copyReader struct{ io.ReaderAt }

func (copyReader) Headers() (map[string]string, error) { return nil, nil }
func (copyReader) Check() error                        { return nil }
func (copyReader) Close() error                        { return nil }
