package s3client_test

import (
	"bytes"
	"errors"
	"io"
	"testing"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

func TestBuffersShareNoMemoryAndBodiesRewind(t *testing.T) {
	const size, skipped = 7<<20 + 1, 70_000
	var buffers []*s3client.Buffer
	for seed := range byte(4) { // more than two slabs hold
		buffer := s3client.NewBuffer(size)
		defer buffer.Free()
		buffer.Set(testkit.Bytes(seed, size), 0)
		buffers = append(buffers, buffer)
	}
	for seed, buffer := range buffers {
		want, body := testkit.Bytes(byte(seed), size), buffer.Body()
		for _, offset := range []int64{0, skipped} {
			var got bytes.Buffer
			_, seekErr := body.Seek(offset, io.SeekStart)
			if _, err := io.Copy(&got, body); err != nil || seekErr != nil || !bytes.Equal(got.Bytes(), want[offset:]) {
				t.Errorf("buffer %d from %d: %d bytes, %v, %v", seed, offset, got.Len(), seekErr, err)
			}
			if n, err := body.Read(make([]byte, 1)); n > 0 || !errors.Is(err, io.EOF) {
				t.Errorf("after the copy, a read gave %d, %v", n, err)
			}
		}
	}
}
