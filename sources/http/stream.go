package http

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/micebatch/micebatch/internal/webclient"
)

// Stream returns an object's stored bytes, given the size and the Content-Encoding
// that the manifest has for it. It takes one request, which the first Read sends.
// After a break it goes on from the byte reached. It checks only the length, so the
// caller must verify the bytes.
func (s *Source) Stream(ctx context.Context, key string, size int64, encoding string) io.ReadCloser {
	return s.StreamFrom(ctx, key, size, encoding, 0)
}

// StreamFrom is [Source.Stream] for the stored bytes from an offset on.
func (s *Source) StreamFrom(ctx context.Context, key string, size int64, encoding string, offset int64) io.ReadCloser {
	return &stream{source: s, ctx: ctx, key: key, size: size, encoding: encoding, position: offset}
}

type stream struct {
	source        *Source
	ctx           context.Context
	key, encoding string
	size          int64

	body     *answer // nil between requests
	position int64
	failures int // since the last byte
	err      error

	recompressed bool // the server has been seen to compress the stored bytes
	avoidRanges  bool // its ranges count other bytes than the stored ones
}

func (s *stream) Read(p []byte) (n int, err error) {
	for n == 0 && s.err == nil && len(p) > 0 {
		n, err = s.try(p)
		if n > 0 {
			s.position, s.failures = s.position+int64(n), 0
		}
		if err == nil {
			continue
		}
		s.Close()
		if s.err = err; err != io.EOF { //nolint:errorlint // a wrapped EOF is a break
			s.failures++
			s.err = s.source.client.Pause(s.ctx, s.failures, err)
		}
	}
	return n, s.err
}

func (s *stream) try(p []byte) (n int, err error) {
	if s.body == nil {
		if s.body, err = s.request(); err != nil {
			return 0, err
		}
	}
	n, err = s.body.Read(p)
	switch reached := s.position + int64(n); {
	case reached > s.size:
		return 0, fmt.Errorf("the server sends more than the %d bytes that the manifest says%s", s.size, staleHint)
	case err == nil:
		return n, nil
	case reached == s.size:
		return n, io.EOF
	case errors.Is(err, io.EOF):
		err = fmt.Errorf("the manifest says %d", s.size)
	}
	return n, brokeOff(s.position+int64(n), err)
}

func brokeOff(position int64, cause error) error {
	// The cause stays text, so that its unexpected EOF is not taken for a short object.
	return webclient.Passing(fmt.Errorf("the download broke off after %d bytes: %s", position, cause.Error()))
}

func (s *stream) Close() error {
	if s.body != nil {
		s.body.close()
		s.body = nil
	}
	return nil
}
