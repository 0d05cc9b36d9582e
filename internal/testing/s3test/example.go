package s3test

import (
	"errors"
	"net/http/httptest"
	"strings"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
)

// Example serves a bucket of empty objects to an example, which has no testing.TB.
func Example(bucket string, keys ...string) (endpoint string, stop func()) {
	backend := s3mem.New()
	err := backend.CreateBucket(bucket)
	for _, key := range keys {
		_, failure := backend.PutObject(bucket, key, nil, strings.NewReader(""), 0, nil)
		err = errors.Join(err, failure)
	}
	if err != nil {
		panic(err)
	}
	server := httptest.NewServer(gofakes3.New(backend).Server())
	return server.URL, server.Close
}
