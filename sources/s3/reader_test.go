package s3_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/storetest"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/sources"
	"github.com/micebatch/micebatch/sources/s3"
)

const mib = 1 << 20

var content = testkit.Bytes(1, 20*mib+5)

// open stores an object and opens it, with the least memory.
func open(t *testing.T, data []byte, access sources.Access, headers ...string) (*s3test.Server, sources.Reader) {
	t.Helper()
	server, source := setup(t, "bucket")
	server.Put("bucket", "site/key", data, headers...)
	return server, openListed(t, source, access)
}

func openListed(t *testing.T, source *s3.Source, access sources.Access) sources.Reader {
	t.Helper()
	for object, err := range source.List(t.Context(), "") {
		must(t, err)
		least, _ := source.Memory(object.Size)
		reader, err := source.Open(t.Context(), object, access, least)
		must(t, err)
		t.Cleanup(func() { must(t, reader.Close()) })
		return reader
	}
	t.Fatal("nothing was listed")
	return nil
}

func wantBytes(t *testing.T, reader sources.Reader, want []byte, backward bool) {
	t.Helper()
	got, err := storetest.Read(reader, int64(len(want)), backward)
	if must(t, errors.Join(err, reader.Check())); !bytes.Equal(got, want) {
		t.Fatal("wrong bytes")
	}
}

func ranges(server *s3test.Server) (asked []string) {
	for _, r := range server.Requests("GetObject") {
		asked = append(asked, r.Header.Get("Range"))
	}
	return asked
}

func TestASmallObjectIsOneGet(t *testing.T) {
	for _, size := range []int{0, 1, 8 * mib} {
		server, reader := open(t, content[:size], sources.Backward, "Content-Encoding", "gzip,aws-chunked", "Expires", "0")
		headers, err := reader.Headers()
		if must(t, err); headers["content-encoding"] != "gzip" || headers["expires"] != "0" {
			t.Errorf("%d bytes: the headers are %v", size, headers)
		}
		wantBytes(t, reader, content[:size], true)
		wantBytes(t, reader, content[:size], true)
		if got := ranges(server); !slices.Equal(got, []string{""}) || len(server.Requests("HeadObject")) > 0 {
			t.Errorf("%d bytes: %d requests, for %q", size, len(server.Requests()), got)
		}
	}
}

func TestEachPassFetchesEachChunkOnce(t *testing.T) {
	t.Parallel()
	const chunks = 11
	for _, access := range []sources.Access{sources.Forward, sources.Backward} {
		server, reader := open(t, content, access)
		_, err := reader.Headers()
		must(t, err)
		got := make([]byte, len(content))
		for range 2 {
			// The ranges overlap, as when re-encoding.
			must(t, storetest.InSegments(len(got), access == sources.Backward, 1, func(from, to int) error {
				from = max(from-100, 0)
				_, err := reader.ReadAt(got[from:to], int64(from))
				return err
			}))
		}
		if asked := ranges(server); len(asked) != 2*chunks || !bytes.Equal(got, content) {
			t.Errorf("access %d: wrong bytes, or not %d requests: %q", access, 2*chunks, asked)
		}
		for _, r := range server.Requests("GetObject") {
			if r.Header.Get("If-Match") == "" {
				t.Fatal("a range was not pinned")
			}
		}
	}
}

func TestReadsAheadWithinItsMemory(t *testing.T) {
	t.Parallel()
	server, reader := open(t, content, sources.Backward)
	// No range is answered before four have been asked for.
	var together sync.WaitGroup
	together.Add(4)
	server.Intercept(s3test.First(4, "GetObject", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		together.Done()
		together.Wait()
		next.ServeHTTP(w, r)
	}))
	_, err := reader.Headers()
	must(t, err)
	_, err = reader.ReadAt(make([]byte, 8), 0) // a far jump
	must(t, errors.Join(err, reader.Close()))
	want := []string{"bytes=0-7", "bytes=14680064-16777215", "bytes=16777216-18874367", "bytes=18874368-20971519", "bytes=20971520-20971524"}
	if got := slices.Sorted(slices.Values(ranges(server))); !slices.Equal(got, want) {
		t.Errorf("asked for %q, want %q", got, want)
	}
}

func TestABrokenBodyResumes(t *testing.T) {
	t.Parallel()
	for _, fault := range []s3test.Interceptor{s3test.CutBody, s3test.StallBody} {
		server := s3test.NewServer(t, "bucket")
		server.Put("bucket", "key", content[:800])
		source, err := s3.New(t.Context(), "bucket", "", s3.Config{Endpoint: server.URL, Retries: 1, StallTimeout: 500 * time.Millisecond})
		must(t, err)
		reader := openListed(t, source, sources.Forward)
		// It breaks more often than it may be retried, but gets further each time.
		server.Intercept(s3test.First(3, "GetObject", fault))
		wantBytes(t, reader, content[:800], false)
		if got, want := ranges(server), []string{"", "bytes=400-799", "bytes=600-799", "bytes=700-799"}; !slices.Equal(got, want) {
			t.Errorf("asked for %q, want %q", got, want)
		}
	}
}

func TestAnOverwriteBetweenRangesIsNoticed(t *testing.T) {
	t.Parallel()
	// gofakes3 is one of the stores that ignore If-Match.
	for _, intercept := range []s3test.Interceptor{nil, s3test.Refusing(http.StatusPreconditionFailed, "PreconditionFailed")} {
		server, reader := open(t, content, sources.Backward)
		_, err := reader.Headers()
		must(t, err)
		server.Put("bucket", "site/key", make([]byte, len(content)))
		server.Intercept(intercept)
		if _, err := storetest.Read(reader, int64(len(content)), true); !errors.Is(err, sources.ErrChanged) || !errors.Is(reader.Check(), sources.ErrChanged) {
			t.Errorf("got %v and %v, want ErrChanged", err, reader.Check())
		}
	}
}

func TestAStoreThatIgnoresRange(t *testing.T) {
	server, reader := open(t, content[:100], sources.Sparse)
	server.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		r.Header.Del("Range")
		next.ServeHTTP(w, r)
	})
	if _, err := reader.ReadAt(make([]byte, 10), 50); err == nil || !strings.Contains(err.Error(), "must support ranges") {
		t.Errorf("got %v", err)
	}
}

func TestAStoredChecksumIsCompared(t *testing.T) {
	for text, intact := range map[string]bool{"123456789": true, "123456780": false} {
		_, reader := open(t, []byte(text), sources.Forward, "X-Amz-Checksum-Crc32", "y/Q5Jg==")
		if _, err := storetest.Read(reader, 9, false); (err == nil) != intact || !intact && !strings.Contains(err.Error(), "read 3 times, and may be damaged") {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func TestObjectsThatFailAlone(t *testing.T) {
	for _, test := range []struct {
		status     int
		code, want string
	}{{403, "InvalidObjectState", "restore it"}, {403, "AccessDenied", "policy"}, {404, "NoSuchKey", "NoSuchKey"}} {
		server, reader := open(t, content[:1], sources.Backward)
		server.Intercept(s3test.Refusing(test.status, test.code))
		_, err := reader.Headers()
		if !strings.Contains(fmt.Sprint(err), test.want) || errors.Is(err, sources.ErrUnavailable) || errors.Is(err, fs.ErrNotExist) != (test.status == 404) {
			t.Errorf("%s: %v", test.code, err)
		}
	}
}

func TestARestoredObjectIsRead(t *testing.T) {
	_, reader := open(t, content[:5], sources.Forward, "X-Amz-Storage-Class", "GLACIER", "X-Amz-Restore", `ongoing-request="false"`)
	wantBytes(t, reader, content[:5], false)
}
