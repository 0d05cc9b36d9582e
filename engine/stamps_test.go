package engine_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/micebatch/micebatch/sources/disk"
)

// A placedBucket says where it is, as the stores of this module do.
type placedBucket struct {
	*bucket
	root string
}

func (p placedBucket) Place() (service, root string) { return "memory", p.root }

func TestStampCountsOnlyForItsOwnSource(t *testing.T) {
	blue, green := newBucket(map[string]string{"v": "1.0"}), newBucket(map[string]string{"v": "1.1"})
	if blue.objects["v"].etag != green.objects["v"].etag {
		t.Fatal("the stamps differ, so this shows nothing")
	}
	dst := newBucket(nil)
	for root, src := range map[string]*bucket{"blue/": blue, "green/": green} {
		job := newJob(src, dst)
		job.Source = placedBucket{src, root}
		encode(t, job, "done 1, skipped 0, deleted 0, failed []")
		mirrors(t, src, dst, 16)
	}
}

// The same bytes keep their headers unread only from one file to another.
func TestAFileDoesNotInheritAnObjectsHeaders(t *testing.T) {
	src, dst, folder := newBucket(nil), newBucket(nil), t.TempDir()
	src.put("a.css", "p{}", map[string]string{"content-type": "text/plain"})
	job := newJob(src, dst)
	encode(t, job, "done 1, skipped 0, deleted 0, failed []")
	job.Source = disk.New(folder, disk.Options{})
	for _, want := range []string{"done 1, skipped 0, deleted 0, failed []", "done 0, skipped 1, deleted 0, failed []"} {
		if err := os.WriteFile(filepath.Join(folder, "a.css"), []byte("p{}"), 0o666); err != nil {
			t.Fatal(err)
		}
		encode(t, job, want)
		if got := entriesOf(t, dst)[0].ContentType; got != "text/css; charset=utf-8" {
			t.Errorf("the type is %s", got)
		}
	}
}
