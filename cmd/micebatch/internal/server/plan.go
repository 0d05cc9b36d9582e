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
func newPlan(f form, r *http.Request) *plan {
	probe := &http.Request{Method: http.MethodHead, Header: r.Header}
	// Ranges out of order would each be verified from the start, so several get
	// the whole, as RFC 9110 allows.
	if ranges := r.Header.Get("Range"); ranges != "" && (!strings.HasPrefix(ranges, "bytes=") || strings.Contains(ranges, ",") || f.size() == 0) {
		probe.Header = r.Header.Clone()
		probe.Header.Del("Range")
	}
	p, content := &plan{header: f.header()}, io.NewSectionReader(nil, 0, f.size())
	// There is no Last-Modified: sources' times can stand still while bytes change.
	http.ServeContent(p, probe, "", time.Time{}, content)

	switch p.status {
	case http.StatusOK:
		p.length = f.size()
	case http.StatusPartialContent:
		p.start, _ = content.Seek(0, io.SeekCurrent)
		p.length, _ = strconv.ParseInt(p.header.Get("Content-Length"), 10, 64)
		if p.length == 0 { // "bytes=-0"
			p.refuse(http.StatusRequestedRangeNotSatisfiable, f.size())
		}
	case http.StatusNotModified:
		p.header.Del(f.digest.Draft.HeaderName()) // without its Content-Encoding it would mislead
		return p
	default:
		p.refuse(p.status, f.size())
	}
	p.header.Set("Content-Length", strconv.FormatInt(p.length, 10))
	return p
}

// refuse drops the headers that describe the object.
func (p *plan) refuse(status int, size int64) {
	*p = plan{status: status, header: http.Header{"Vary": p.header["Vary"]}}
	if status == http.StatusRequestedRangeNotSatisfiable {
		p.header.Set("Content-Range", "bytes */"+strconv.FormatInt(size, 10))
	}
}

func (p *plan) hasBody() bool {
	return p.status == http.StatusOK || p.status == http.StatusPartialContent
}

func (p *plan) begin(w http.ResponseWriter) {
	maps.Copy(w.Header(), p.header)
	w.WriteHeader(p.status)
}

func (p *plan) Header() http.Header            { return p.header }
func (p *plan) WriteHeader(status int)         { p.status = status }
func (p *plan) Write(text []byte) (int, error) { return len(text), nil }
