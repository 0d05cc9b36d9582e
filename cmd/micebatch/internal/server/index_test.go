package server

import (
	"bytes"
	"fmt"
	"io"
	"log"
	"net/http"
	"path/filepath"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/manifest"
)

const entryFields = `"size":1,"encoded_size":9,"record_size":16,"encoding":"mi-sha256-03","digest":"mi-sha256-03=IVa9shfs0nyKEhHqtB3WVNANJ2Njm5KjQLjRtnbkYJ4="`

// The index must agree with package manifest on every text that this accepts.
func FuzzIndex(f *testing.F) {
	text := strings.ReplaceAll(`{"format":"micebatch-manifest","version":1,"key":"0"}
{"key":"a",…}
{"key":"a\"b",…}
{"key":"a\\",…}
{…,"key":"b"}
{ "key" : "c\u00e9\/" , …}
{"key":"d",…,"headers":{"key":"e"}}
{"key":"z","end":true,"objects":6}
`, "…", entryFields)
	for _, blockSize := range []uint16{0, 400, 8192} {
		f.Add(text, "z", blockSize)
		f.Add("\ufeff\r\n"+strings.ReplaceAll(text, "\n", " \r\n\r\n\t"), "0", blockSize)
		f.Add(`{"format":"micebatch-manifest","version":1}`+"\n"+`{"end":true,"objects":0}`, "", blockSize)
	}
	f.Fuzz(func(t *testing.T, text, otherKey string, blockSize uint16) {
		content := io.NewSectionReader(strings.NewReader(text), 0, int64(len(text)))
		file, err := manifest.Open(content, content.Size(), manifest.ReadOptions{})
		if err != nil {
			return
		}
		x, err := newIndex(content, file.Objects, int64(blockSize))
		if err != nil {
			t.Fatal(err)
		}
		want := map[string]*manifest.Entry{otherKey: nil}
		for entry, err := range file.Entries() {
			if err != nil {
				t.Fatal(err)
			}
			want[entry.Key] = &entry
		}
		for key, entry := range want {
			if got, err := x.find(key); err != nil || !reflect.DeepEqual(got, entry) {
				t.Fatalf("%q: got %+v, %v; want %+v", key, got, err, entry)
			}
		}
	})
}

func TestEveryKeyIsFound(t *testing.T) {
	const count = 2 * recentObjects // so that they must share slots
	for name, c := range map[string]struct{ spoolMemory, indexBlock int64 }{"in memory": {4 << 20, 1}, "in a file": {0, 8 << 10}} {
		s := newSite(t)
		s.config.limits.spoolMemory, s.config.limits.indexBlock = c.spoolMemory, c.indexBlock
		for i := range count {
			s.add(fmt.Sprint(2*i), nil, 16, "03")
		}
		s.add("long", nil, 16, "03", func(e *manifest.Entry) { // longer than a block, and than a read buffer
			e.Headers = map[string]string{}
			for i := range 5 {
				e.Headers[fmt.Sprint("x-amz-meta-", i)] = strings.Repeat("x", 16000)
			}
		})
		s.start()
		catalog := s.server.loader.current()
		for i := range 4 * count {
			key := fmt.Sprint(i % (2 * count))
			if found, _, err := catalog.find("/" + key); err != nil || (found != nil) != (i%2 == 0) || found != nil && found.Key != key {
				t.Fatalf("%s, %s: got %v, %v", name, key, found, err)
			}
		}
		wantHeaders(t, s.want(200, nil, "/long"), map[string]string{"X-Amz-Meta-4": strings.Repeat("x", 16000)})
		s.want(200, s.manifest(nil), "/"+manifest.Name)
	}
}

func TestEntriesSwappedInTheStoreAreNotBelieved(t *testing.T) {
	s := newSite(t)
	s.config.limits.spoolMemory = 0
	s.add("a", watermelon, 16, "03")
	s.start()
	s.add("a", bytes.ToUpper(watermelon), 16, "03")
	s.locked(func() { copy(s.files[manifest.Name], s.manifest(nil)) }) // with the same size and time
	s.want(503, nil, "/a")
}

func TestWithoutATemporaryFolderTheManifestStaysInMemory(t *testing.T) {
	missing := filepath.Join(t.TempDir(), "missing")
	t.Setenv("TMPDIR", missing)
	t.Setenv("TMP", missing)
	s := newSite(t)
	s.config.limits.spoolMemory = 0
	s.add("a", watermelon, 16, "03")
	s.start()
	if s.want(200, watermelon, "/a"); s.logged("set TMPDIR") != 1 {
		t.Errorf("the log has: %s", s.log.String())
	}
}

func siteOf(t testing.TB, objects int) *site {
	s := newSite(t)
	s.config.Notes = log.New(io.Discard, "", 0)
	text := []byte(`{"format":"micebatch-manifest","version":1}` + "\n")
	for i := range objects {
		text = fmt.Appendf(text, `{"key":"%08d",%s}`+"\n", i, entryFields)
	}
	s.publish(fmt.Appendf(text, `{"end":true,"objects":%d}`+"\n", objects))
	return s
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // empties the pools
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestEntriesAreNotHeldInMemory(t *testing.T) {
	const objects = 50_000
	s := siteOf(t, objects)
	before := liveHeap()
	s.start()
	if got := s.request(http.MethodHead, "/00049999"); got.status != http.StatusOK {
		t.Fatalf("got %d, %v", got.status, got.err)
	}
	if each := (liveHeap() - before) / objects; each > 16 {
		t.Errorf("each object takes %d bytes", each)
	}
}

func BenchmarkFind(b *testing.B) {
	const objects = 200_000
	s := siteOf(b, objects)
	s.start()
	for name, keys := range map[string]int{"recent": 100, "any": objects} {
		b.Run(name, func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				if found, _, err := s.server.loader.current().find(fmt.Sprintf("/%08d", i*7919%keys)); found == nil {
					b.Fatal(err)
				}
			}
		})
	}
}
