package s3_test

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"hash/crc32"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/sources"
)

func TestTheStoredBytesOrAFailure(t *testing.T) {
	t.Parallel()
	text := []byte(strings.Repeat("p { color: red }\n", 500))
	packed := s3test.Gzip(text)
	wholeChecksum := func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		sum := crc32.NewIEEE()
		sum.Write(text)
		s3test.Rewriting(w, r, next, func(answer *httptest.ResponseRecorder) { // set earlier, the server would drop it from a range
			answer.Header().Set("X-Amz-Checksum-Crc32", base64.StdEncoding.EncodeToString(sum.Sum(nil)))
		})
	}
	chunked := func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		s3test.Rewriting(w, r, next, func(answer *httptest.ResponseRecorder) {
			if r.Method == http.MethodGet {
				answer.Header().Del("Content-Length")
			}
		})
	}
	for name, test := range map[string]struct {
		stored   []byte
		encoding string
		habit    s3test.Interceptor
		fails    bool
	}{
		"unpacked unless gzip is accepted":  {packed, "gzip", s3test.Unpacking(false), false},
		"always unpacked":                   {packed, "gzip", s3test.Unpacking(true), true},
		"always unpacked, to fewer bytes":   {s3test.Gzip(content[:100]), "gzip", s3test.Unpacking(true), true},
		"packed when gzip is accepted":      {text, "", s3test.Packing, false},
		"always in chunks":                  {packed, "gzip", chunked, false},
		"the whole's checksum with a range": {text, "", wholeChecksum, false},
	} {
		t.Run(name, func(t *testing.T) {
			server, source := setup(t, "bucket")
			server.Put("bucket", "site/key", test.stored, "Content-Encoding", test.encoding)
			server.Intercept(test.habit)
			object, err := source.Stat(t.Context(), "key")
			must(t, err)
			for _, length := range []int{len(test.stored), 20} {
				reader, err := source.Open(t.Context(), object, sources.Sparse, 0)
				must(t, err)
				got := make([]byte, length)
				_, err = reader.ReadAt(got, 0)
				headers, _ := reader.Headers()
				if (err != nil) != test.fails || err == nil && (!bytes.Equal(got, test.stored[:length]) || headers["content-encoding"] != test.encoding) {
					t.Errorf("%d bytes: %.20q, %v, %v", length, got, headers, err)
				}
				must(t, reader.Close())
			}
		})
	}
}

func TestControlCharactersInAListingThatIsNotEncoded(t *testing.T) {
	server, source := setup(t, "bucket")
	server.Intercept(func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
		fmt.Fprint(w, page("", "", "site/a\x01", "site/b&#x1f;", "site/c&#2;&#x9;&#34;"))
	})
	if got, err := list(t, source); err != nil || !slices.Equal(got, []string{"a\x01", "b\x1f", "c\x02\t\""}) {
		t.Errorf("got %q, %v", got, err)
	}
}
