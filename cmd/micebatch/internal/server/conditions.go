package server

import (
	"io"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// A responseHead is a status and headers that are decided but not yet sent, so that an
// error can still take their place.
type responseHead struct {
	status        int
	header        http.Header
	hasBody       bool
	start, length int64 // of the bytes to send
}

// applyConditions decides on a request's If-* and Range headers, for content of this size
// with these headers. The rules are those of http.ServeContent. For a HEAD request that
// function seeks to the range's first byte and reads none, which shows us the range.
func applyConditions(r *http.Request, header http.Header, size int64) responseHead {
	probe := &http.Request{Method: http.MethodHead, Header: conditionalHeaders(r, size)}
	result, content := &statusRecorder{header: header}, io.NewSectionReader(nil, 0, size)
	// There is no Last-Modified: sources' times can stand still while bytes change.
	http.ServeContent(result, probe, "", time.Time{}, content)

	head := responseHead{status: result.status, header: header, hasBody: r.Method == http.MethodGet, length: size}
	switch result.status {
	case http.StatusOK:
	case http.StatusPartialContent:
		head.start, _ = content.Seek(0, io.SeekCurrent)
		head.length, _ = strconv.ParseInt(header.Get("Content-Length"), 10, 64)
		if head.length == 0 { // "bytes=-0"
			return refusal(http.StatusRequestedRangeNotSatisfiable, header, size)
		}
	case http.StatusNotModified:
		header.Del("Digest") // without their Content-Encoding these would mislead
		header.Del("Mi")
		return responseHead{status: result.status, header: header}
	default:
		return refusal(result.status, header, size)
	}
	header.Set("Content-Length", strconv.FormatInt(head.length, 10))
	return head
}

// conditionalHeaders returns what ServeContent may see. It reads only the first line of
// a header, and would apply a range to HEAD.
func conditionalHeaders(r *http.Request, size int64) http.Header {
	header := http.Header{}
	for _, name := range []string{"If-Match", "If-None-Match", "If-Range", "Range"} {
		if lines := r.Header[name]; lines != nil {
			header[name] = []string{strings.Join(lines, ", ")}
		}
	}
	// Several ranges get the whole, as RFC 9110 allows, so that no request reads an object twice.
	ranges := header.Get("Range")
	if r.Method != http.MethodGet || !strings.HasPrefix(ranges, "bytes=") || strings.Contains(ranges, ",") || size == 0 {
		delete(header, "Range")
	}
	return header
}

// refusal has none of the headers that describe the object.
func refusal(status int, header http.Header, size int64) responseHead {
	header = http.Header{"Vary": header["Vary"], "Content-Length": {"0"}}
	if status == http.StatusRequestedRangeNotSatisfiable {
		header.Set("Content-Range", "bytes */"+strconv.FormatInt(size, 10))
	}
	return responseHead{status: status, header: header}
}

func (h responseHead) write(w http.ResponseWriter) {
	maps.Copy(w.Header(), h.header)
	w.WriteHeader(h.status)
}

// A statusRecorder is a ResponseWriter that sends nothing.
type statusRecorder struct {
	header http.Header
	status int
}

func (s *statusRecorder) Header() http.Header            { return s.header }
func (s *statusRecorder) WriteHeader(status int)         { s.status = status }
func (s *statusRecorder) Write(text []byte) (int, error) { return len(text), nil }
