package disk_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sinks/disk"
)

func TestSuspendedUploadIsResumed(t *testing.T) {
	const half = 1 << 20
	root, content := t.TempDir(), testkit.Bytes(1, 2*half)
	// run writes one half of the content, and returns the first half as it was kept.
	run := func(size, offset int64, end func(*disk.Sink, sinks.Suspendable) error) []byte {
		sink := disk.New(root, disk.Options{})
		lock, err := sink.Lock(t.Context(), "all", func(string) bool { return true })
		if err != nil {
			t.Fatal(err)
		}
		upload, kept, err := sink.Resume(t.Context(), sinks.Object{Key: "films/a", Size: size})
		if err != nil {
			t.Fatal(err)
		}
		var found []byte
		if kept != nil {
			found = make([]byte, half)
			_, err = kept.ReadAt(found, 0)
		}
		_, writeErr := upload.WriteAt(content[offset:][:half], offset)
		if err := errors.Join(err, writeErr, end(sink, upload), lock.Release()); err != nil {
			t.Fatal(err)
		}
		return found
	}
	suspend := func(_ *disk.Sink, upload sinks.Suspendable) error { upload.Suspend(); return nil }
	abort := func(_ *disk.Sink, upload sinks.Suspendable) error { upload.Abort(); return nil }
	publish := func(sink *disk.Sink, upload sinks.Suspendable) error {
		return errors.Join(upload.Commit(nil), sink.Publish(t.Context(), []sinks.Upload{upload})[0])
	}

	run(2*half, half, suspend)
	if run(half, 0, abort) != nil {
		t.Error("a longer file was kept for a shorter object")
	}
	if run(2*half, 0, suspend) != nil {
		t.Error("an aborted upload was kept")
	}
	if !bytes.Equal(run(2*half, half, publish), content[:half]) {
		t.Error("a suspended upload was not kept")
	}
	got, err := os.ReadFile(filepath.Join(root, "films", "a"))
	if names, _ := os.ReadDir(root); err != nil || !bytes.Equal(got, content) || len(names) != 1 {
		t.Errorf("got %d bytes, %v, among %v", len(got), err, names)
	}
}
