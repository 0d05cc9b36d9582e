package server

import (
	"fmt"
	"net/http"
	"testing"
)

func FuzzConditions(f *testing.F) {
	for _, seed := range []string{"bytes=0-1", "bytes=-0", "bytes=-7", "bytes=99-", "bytes=1-2,4-5", "bytes= 3 - 9223372036854775807"} {
		f.Add(seed, `"tag"`, `W/"other"`, uint32(41))
	}
	f.Fuzz(func(t *testing.T, ranges, ifRange, ifNoneMatch string, length uint32) {
		r := &http.Request{Method: http.MethodGet, Header: http.Header{"Range": {ranges}, "If-Range": {ifRange}, "If-None-Match": {ifNoneMatch}}}
		size := int64(length)
		head := applyConditions(r, http.Header{"Etag": {`"tag"`}, "Content-Type": {"text/plain"}}, size)
		stated := head.header.Get("Content-Range")
		var right bool
		switch head.status {
		case http.StatusOK:
			right = head.start == 0 && head.length == size && stated == ""
		case http.StatusPartialContent:
			right = head.start >= 0 && head.length > 0 && head.start+head.length <= size && stated == fmt.Sprintf("bytes %d-%d/%d", head.start, head.start+head.length-1, size)
		case http.StatusNotModified, http.StatusRequestedRangeNotSatisfiable:
			right = !head.hasBody
		}
		if !right || head.hasBody && head.header.Get("Content-Length") != fmt.Sprint(head.length) {
			t.Fatalf("got %+v", head)
		}
	})
}
