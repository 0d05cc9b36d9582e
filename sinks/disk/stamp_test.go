package disk_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sinks/disk"
)

func TestStampIsTheTimeOfThePublishedFile(t *testing.T) {
	for _, noSync := range []bool{false, true} {
		for _, locked := range []bool{false, true} {
			t.Run(fmt.Sprint("noSync=", noSync, ",locked=", locked), func(t *testing.T) {
				root := t.TempDir()
				sink := disk.New(root, disk.Options{NoSync: noSync})
				if locked {
					lock, err := sink.Lock(t.Context(), "all", func(string) bool { return true })
					must(t, err)
					defer lock.Release() //nolint:errcheck // other tests check it
				}
				for _, size := range []int64{0, 1, 1<<20 - 1, 1 << 20} {
					for _, replace := range []bool{false, true} {
						key := fmt.Sprint("folder/", size)
						upload, err := sink.Create(t.Context(), sinks.Object{Key: key, Size: size, Replace: replace})
						must(t, err)
						_, err = upload.WriteAt(make([]byte, size), 0)
						must(t, errors.Join(err, upload.Commit(nil)))
						must(t, sink.Publish(t.Context(), []sinks.Upload{upload})[0])
						info, err := os.Stat(filepath.Join(root, key))
						must(t, err)
						if etag, mtimeNs := upload.(sinks.Stamped).Stamp(); etag != "" || mtimeNs != info.ModTime().UnixNano() || info.Size() != size {
							t.Errorf("%s: the stamp is %q and %d, and the file has %d bytes from %d", key, etag, mtimeNs, info.Size(), info.ModTime().UnixNano())
						}
					}
				}
			})
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
