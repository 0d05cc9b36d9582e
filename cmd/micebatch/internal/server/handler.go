package server

import (
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/micebatch/micebatch/manifest"
)

// A response is a ResponseWriter whose client must keep taking bytes.
type response struct {
	http.ResponseWriter
	timeout time.Duration
	begun   bool
}

func (r *response) extendDeadline() {
	// It fails only on a connection that is gone, which the write reports.
	_ = http.NewResponseController(r.ResponseWriter).SetWriteDeadline(time.Now().Add(r.timeout))
}

func (r *response) WriteHeader(status int) {
	r.begun = true
	r.extendDeadline()
	r.ResponseWriter.WriteHeader(status)
}

func (r *response) Write(p []byte) (int, error) {
	r.extendDeadline()
	n, err := r.ResponseWriter.Write(p)
	if err != nil {
		err = errClientGone
	}
	return n, err
}

var errClientGone = errors.New("the client is gone")

func (s *Server) ServeHTTP(writer http.ResponseWriter, r *http.Request) {
	w := &response{ResponseWriter: writer, timeout: s.config.Timeout}
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		http.Error(w, "only GET and HEAD are served", http.StatusMethodNotAllowed)
		return
	}
	known := s.catalog.Load()
	err := s.answer(w, r, known)
	if err != nil && !w.begun && r.Context().Err() == nil {
		// A run may have replaced the object, and the manifest since.
		if s.refresh(r.Context()); s.catalog.Load() != known {
			err = s.answer(w, r, s.catalog.Load())
		}
	}
	if err == nil {
		return
	}
	if !errors.Is(err, errClientGone) && r.Context().Err() == nil {
		s.config.Errors.Printf("%s %q: %v", r.Method, r.URL.Path, err)
	}
	if w.begun {
		panic(http.ErrAbortHandler) // the body is short of its Content-Length
	}
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Retry-After", "1")
	http.Error(w, "the object cannot be read and verified at the moment", http.StatusServiceUnavailable)
}

func (s *Server) answer(w *response, r *http.Request, c *catalog) error {
	found := c.find(r.URL.Path)
	switch {
	case c.exchanges > 0:
		return s.answerExchange(w, r)
	case found == nil && c.manifest != nil && r.URL.Path == "/"+manifest.Name:
		return c.manifest.answer(w, r)
	case found == nil:
		answerMissing(w, r, c)
		return nil
	}
	f, acceptable := form{found, opaque}, true
	if !asksForFile(r) {
		f, acceptable = negotiate(found, acceptEncoding(r))
	}
	if !acceptable {
		w.Header().Set("Vary", "Accept-Encoding")
		http.Error(w, "Accept-Encoding refuses every form of this object", http.StatusNotAcceptable)
		return nil
	}
	p := newPlan(r, f.header(), f.size())
	if p.answersAlone(w, r) {
		return nil
	}
	return s.send(r.Context(), w, f, p)
}

func answerMissing(w http.ResponseWriter, r *http.Request, c *catalog) {
	if strings.HasSuffix(r.URL.Path, "/") || c.find(r.URL.Path+"/") == nil {
		http.NotFound(w, r)
		return
	}
	// A folder's relative links need the slash. The target is relative, so that
	// a path such as //host cannot lead elsewhere.
	path := r.URL.EscapedPath()
	target := "./" + path[strings.LastIndexByte(path, '/')+1:] + "/"
	if r.URL.RawQuery != "" {
		target += "?" + r.URL.RawQuery
	}
	w.Header().Set("Location", target)
	w.WriteHeader(http.StatusFound)
}
