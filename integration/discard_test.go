package integration

import (
	"io"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/s3test"
)

// A discardingStore is an S3 mock over HTTPS that counts large bodies and throws them
// away. A real server would take half of a small machine, and hide the clients' own cost.
type discardingStore struct {
	gateway
	discarded atomic.Int64 // bytes
}

// Manifests and working state are smaller, and are kept.
const leastDiscarded = 1 << 20

func startDiscardingStore(t testing.TB, bucket string) *discardingStore {
	s := &discardingStore{gateway: gateway{env: slices.Clone(dummyCredentials)}}
	s.certify(t)
	s.gateway = s.at(s3test.NewProxy(t, s3test.NewServer(t, bucket).URL, s.secure, s.discard))
	return s
}

// discard passes a large upload on with a body of one byte, and without its checksums.
func (s *discardingStore) discard(w http.ResponseWriter, r *http.Request, next http.Handler) {
	if r.ContentLength >= leastDiscarded {
		n, err := io.Copy(io.Discard, r.Body)
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		s.discarded.Add(n)
		r = r.Clone(r.Context())
		r.Body, r.ContentLength = io.NopCloser(strings.NewReader("-")), 1
		for _, name := range []string{"Content-Length", "Content-Md5", "X-Amz-Checksum-Crc32"} {
			r.Header.Del(name)
		}
	}
	next.ServeHTTP(w, r)
}
