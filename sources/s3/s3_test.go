package s3_test

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/sources"
	"github.com/micebatch/micebatch/sources/s3"
)

// The conformance suite runs with the sink's tests.

func TestMain(m *testing.M) {
	s3test.Isolate()
	m.Run()
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// setup returns the source for site/ in a bucket that exists if it is "bucket".
func setup(t testing.TB, bucket string) (*s3test.Server, *s3.Source) {
	t.Helper()
	server := s3test.NewServer(t, "bucket")
	config := server.Config()
	config.Retries = 2
	source, err := s3.New(t.Context(), bucket, "site/", config)
	must(t, err)
	return server, source
}

func list(t testing.TB, source *s3.Source) (keys []string, _ error) {
	for object, err := range source.List(t.Context(), "") {
		if err != nil {
			return keys, err
		}
		keys = append(keys, object.Key)
	}
	return keys, nil
}

// page is one answer of a listing, with the token of the next, if any.
func page(next, extra string, keys ...string) string {
	body := fmt.Sprintf("<IsTruncated>%t</IsTruncated><NextContinuationToken>%s</NextContinuationToken>%s", next != "", next, extra)
	for _, key := range keys {
		body += "<Contents><Key>" + key + "</Key><Size>1</Size></Contents>"
	}
	return "<ListBucketResult>" + body + "</ListBucketResult>"
}

func TestListings(t *testing.T) {
	const encoded = "<EncodingType>url</EncodingType>"
	type pages = map[string]string
	for name, test := range map[string]struct {
		bucket  string
		pages   pages
		want    []string
		failure string
	}{
		"encoded":          {pages: pages{"": page("", encoded, "site/%01", "site/a+b", "site/a%2Bb%25")}, want: []string{"\x01", "a b", "a+b%"}},
		"not encoded":      {pages: pages{"": page("", "", "site/a%20b", "site/a+b")}, want: []string{"a%20b", "a+b"}},
		"empty pages":      {pages: pages{"": page("1", ""), "1": page("2", "", "site/a"), "2": page("3", ""), "3": page("", "", "site/b")}, want: []string{"a", "b"}},
		"directory bucket": {bucket: "b--use1-az4--x-s3", pages: pages{"": page("1", "", "site/b"), "1": page("", "", "site/a")}, want: []string{"a", "b"}},
		"out of order":     {pages: pages{"": page("1", "", "site/b"), "1": page("", "", "site/a")}, want: []string{"a", "b"}},
		"fails halfway":    {pages: pages{"": page("gone", "", "site/a")}, failure: "InternalError"},
		"token repeats":    {pages: pages{"": page("1", ""), "1": page("1", "")}, failure: "no way to go on"},
		"no token":         {pages: pages{"": "<R><IsTruncated>true</IsTruncated></R>"}, failure: "no way to go on"},
		"outside prefix":   {pages: pages{"": page("", "", "site-old/a")}, failure: "not below"},
		"badly encoded":    {pages: pages{"": page("", encoded, "site/%")}, failure: "badly encoded"},
		"empty answer":     {pages: pages{"": ""}, failure: "not an S3 listing"},
		"a web page":       {pages: pages{"": "<html><body>Welcome</body></html>"}, failure: "not an S3 listing"},
		"XML cut short":    {pages: pages{"": strings.TrimSuffix(page("", "", "site/a"), "</ListBucketResult>")}, failure: "unreadable"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := s3test.NewServer(t)
			server.Intercept(func(w http.ResponseWriter, r *http.Request, _ http.Handler) {
				body, found := test.pages[r.URL.Query().Get("continuation-token")]
				if !found || r.URL.Query().Get("encoding-type") != "url" {
					s3test.Refuse(w, r, http.StatusInternalServerError, "InternalError", "")
					return
				}
				fmt.Fprint(w, body)
			})
			source, err := s3.New(t.Context(), cmp.Or(test.bucket, "bucket"), "site/", s3.Config{Endpoint: server.URL, Retries: 1, Anonymous: true})
			must(t, err)
			got, err := list(t, source)
			if !slices.Equal(got, test.want) || (err == nil) != (test.failure == "") || err != nil && !strings.Contains(err.Error(), test.failure) {
				t.Errorf("got %q, %v; want %q, %q", got, err, test.want, test.failure)
			}
		})
	}
}

func TestFolderMarkers(t *testing.T) {
	server, source := setup(t, "bucket")
	for key, content := range map[string]string{"site/": "", "site/empty/": "", "site/full/": "x", "site/zero": ""} {
		server.Put("bucket", key, []byte(content))
	}
	got := map[string]sources.Ignored{}
	for object, err := range source.List(t.Context(), "") {
		must(t, errors.Join(err, object.Err))
		got[object.Key] = object.Ignored
	}
	if want := (map[string]sources.Ignored{"empty/": sources.FolderMarker, "full/": "", "zero": ""}); !maps.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

// A HEAD's answer looks the same for a missing bucket and for a missing key.
func TestStatNamesTheCause(t *testing.T) {
	_, source := setup(t, "missing")
	if _, err := source.Stat(t.Context(), "key"); !errors.Is(err, sources.ErrUnavailable) || errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing bucket: %v", err)
	}
	server, source := setup(t, "bucket")
	for range 2 {
		if _, err := source.Stat(t.Context(), "key"); errors.Is(err, sources.ErrUnavailable) || !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("a missing key: %v", err)
		}
	}
	if gets := len(server.Requests("GetObject")); gets != 1 {
		t.Errorf("the bucket was checked %d times", gets)
	}
	server.Intercept(s3test.Refusing(http.StatusForbidden, "InvalidAccessKeyId"))
	if _, err := source.Stat(t.Context(), "key"); !errors.Is(err, sources.ErrUnavailable) {
		t.Errorf("bad credentials: %v", err)
	}
}

func TestStatUnderAPolicyForOnePrefix(t *testing.T) {
	server, source := setup(t, "bucket")
	server.Put("bucket", "site/forbidden", nil)
	server.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if s3test.Operation(r) == "ListObjectsV2" {
			next.ServeHTTP(w, r)
		} else {
			s3test.Refuse(w, r, http.StatusForbidden, "AccessDenied", "")
		}
	})
	for key, missing := range map[string]bool{"forbidden": false, "for": true, "other": true} {
		if _, err := source.Stat(t.Context(), key); err == nil || errors.Is(err, fs.ErrNotExist) != missing {
			t.Errorf("%s: %v", key, err)
		}
	}
}
