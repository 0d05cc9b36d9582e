package server

import (
	"io"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// A plan is a response that has been decided and not yet begun, so that it can
// still give way to an error.
type plan struct {
	header        http.Header
	status        int
	start, length int64 // of the bytes to send
}

// newPlan leaves the rules of conditions and ranges to http.ServeContent. Asked
// as for HEAD, that seeks to the first byte and reads none.
func newPlan(r *http.Request, header http.Header, size int64) *plan {
	probe := &http.Request{Method: http.MethodHead, Header: conditions(r, size)}
	p, content := &plan{header: header}, io.NewSectionReader(nil, 0, size)
	// There is no Last-Modified: sources' times can stand still while bytes change.
	http.ServeContent(p, probe, "", time.Time{}, content)

	switch p.status {
	case http.StatusOK:
		p.length = size
	case http.StatusPartialContent:
		p.start, _ = content.Seek(0, io.SeekCurrent)
		p.length, _ = strconv.ParseInt(p.header.Get("Content-Length"), 10, 64)
		if p.length == 0 { // "bytes=-0"
			p.refuse(http.StatusRequestedRangeNotSatisfiable, size)
		}
	case http.StatusNotModified:
		p.header.Del("Digest") // without their Content-Encoding these would mislead
		p.header.Del("Mi")
		return p
	default:
		p.refuse(p.status, size)
	}
	p.header.Set("Content-Length", strconv.FormatInt(p.length, 10))
	return p
}

// conditions returns what ServeContent may see. It reads only the first line of
// a header, and would apply a range to HEAD.
func conditions(r *http.Request, size int64) http.Header {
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

// refuse drops the headers that describe the object.
func (p *plan) refuse(status int, size int64) {
	*p = plan{status: status, header: http.Header{"Vary": p.header["Vary"]}}
	if status == http.StatusRequestedRangeNotSatisfiable {
		p.header.Set("Content-Range", "bytes */"+strconv.FormatInt(size, 10))
	}
}

// answersAlone sends the response if it has no body, and reports whether it did.
func (p *plan) answersAlone(w http.ResponseWriter, r *http.Request) bool {
	if r.Method == http.MethodGet && (p.status == http.StatusOK || p.status == http.StatusPartialContent) {
		return false
	}
	p.begin(w)
	return true
}

func (p *plan) begin(w http.ResponseWriter) {
	maps.Copy(w.Header(), p.header)
	w.WriteHeader(p.status)
}

func (p *plan) Header() http.Header            { return p.header }
func (p *plan) WriteHeader(status int)         { p.status = status }
func (p *plan) Write(text []byte) (int, error) { return len(text), nil }
