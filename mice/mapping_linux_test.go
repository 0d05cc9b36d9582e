package mice_test

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/mice"
)

// cutMapping maps a file with data, and then cuts the file in half. The result's
// ReadAt still has all bytes, so only a read of the mapping can fail.
func cutMapping(t *testing.T, data []byte) io.ReaderAt {
	file, err := os.Create(filepath.Join(t.TempDir(), "cut"))
	wantCause(t, err, nil)
	defer file.Close()
	_, err = file.Write(data)
	wantCause(t, err, nil)
	pages, err := syscall.Mmap(int(file.Fd()), 0, len(data), syscall.PROT_READ, syscall.MAP_SHARED)
	wantCause(t, err, nil)
	t.Cleanup(func() { _ = syscall.Munmap(pages) })
	// The rest of a page that is cut reads as zeros, without a fault.
	wantCause(t, file.Truncate(int64(len(data)/2&^(os.Getpagesize()-1))), nil)
	return mapped{bytes.NewReader(data), pages}
}

func TestMappedFileIsCut(t *testing.T) {
	const size = 2 << 20
	src := cutMapping(t, make([]byte, size))
	for _, backend := range backendNames() {
		pool := newPool(t, backend, 2)
		_, err := mice.Encoder{Pool: pool}.Sum(t.Context(), src, size)
		wantCause(t, err, mice.ErrSourceChanged)
		manySegments(1).checkEncoding(t, pool)
	}
}

func TestMappedFileIsCutUnderEachMethod(t *testing.T) {
	eachMethod(t, func(t *testing.T, r *rig, _ bool, call func() error) {
		r.source = func(data []byte) io.ReaderAt { return cutMapping(t, data) }
		wantCause(t, call(), mice.ErrSourceChanged)
	})
}

func TestMappedFileIsCutWhileOthersWaitForItsRecord(t *testing.T) {
	s := newSample(testkit.Bytes(1, 1<<20), 1<<18, mice.Draft03)
	body, err := mice.Decoder{}.Open(cutMapping(t, s.body), int64(len(s.body)), s.digest)
	wantCause(t, err, nil)
	_, err = mice.Encoder{RecordSize: 16, Pool: newPool(t, "auto", 4)}.ReencodeAt(t.Context(), nil, body)
	wantCause(t, err, mice.ErrSourceChanged)
}
