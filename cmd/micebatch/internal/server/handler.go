package server

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

const (
	allowedMethods = "GET, HEAD"
	// A run notes each object in a checkpoint within about four seconds of storing it. A
	// request waits for that note for maxRunWait, and looks for it at each runPoll.
	maxRunWait = 10 * time.Second
	runPoll    = 250 * time.Millisecond
)

var errNotWrittenYet = errors.New("a run has begun to write it")

func (s *Server) ServeHTTP(writer http.ResponseWriter, r *http.Request) {
	w := &responseWriter{ResponseWriter: writer, request: r, origins: s.config.Origins, timeout: s.config.Timeout}
	var err error
	switch {
	case s.config.Origins.isPreflight(r):
		s.config.Origins.answerPreflight(w, r)
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		w.Header().Set("Allow", allowedMethods)
		http.Error(w, "only GET and HEAD are served", http.StatusMethodNotAllowed)
	case s.exchanges > 0:
		err = s.answerExchange(w, r)
	default:
		err = s.answerWithRetries(w, r)
	}
	if err == nil {
		return
	}
	if !errors.Is(err, errClientGone) && r.Context().Err() == nil {
		s.config.Errors.Printf("%s %q: %v", r.Method, r.URL.Path, err)
	}
	if w.wroteHeader {
		panic(http.ErrAbortHandler) // the body is short of its Content-Length
	}
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Retry-After", "1")
	http.Error(w, "the object cannot be read and verified at the moment", http.StatusServiceUnavailable)
}

// answerWithRetries allows for a run that replaces objects. Such an object fails to match
// its entry, and the new entry is in a newer manifest or checkpoint, or soon will be.
func (s *Server) answerWithRetries(w *responseWriter, r *http.Request) error {
	ctx, deadline := r.Context(), time.Now().Add(min(s.config.Timeout, maxRunWait))
	for {
		tried := s.loader.current()
		found, inDoubt, err := tried.find(r.URL.Path)
		if err == nil && found == nil && inDoubt {
			err = errNotWrittenYet
		} else if err == nil {
			err = s.answer(w, r, tried, found)
		}
		if err == nil || w.wroteHeader || ctx.Err() != nil {
			return err
		}
		if time.Now().After(deadline) {
			if inDoubt {
				err = fmt.Errorf("%w; if that run has died, run encode again", err)
			}
			return err
		}
		s.loader.refreshWithCheckpoints(ctx)
		if s.loader.current() != tried {
			continue
		}
		if !inDoubt && !errors.Is(err, sources.ErrChanged) {
			return err
		}
		// All waiting requests wake together, and so share their next refresh.
		time.Sleep(time.Until(time.Now().Truncate(runPoll).Add(runPoll)))
	}
}

// answer takes the path's object, or nil if the catalog has none.
func (s *Server) answer(w *responseWriter, r *http.Request, c *catalog, found *object) error {
	switch {
	case found == nil && !s.config.HideManifest && r.URL.Path == "/"+manifest.Name:
		return c.manifest.answer(w, r)
	case found == nil:
		return answerMissing(w, r, c)
	}
	chosen, acceptable := representation{found, encodedAsFile}, true
	if !asksForFile(r) {
		chosen, acceptable = negotiate(found, acceptEncoding(r))
	}
	if !acceptable {
		w.Header().Set("Vary", "Accept-Encoding")
		http.Error(w, "Accept-Encoding refuses every form of this object", http.StatusNotAcceptable)
		return nil
	}
	head := applyConditions(r, chosen.responseHeader(), chosen.size())
	if !head.hasBody {
		head.write(w)
		return nil
	}
	return s.send(r.Context(), w, head, chosen)
}

// answerMissing redirects to a folder if the path only lacks its slash, since the page's
// relative links need that.
func answerMissing(w http.ResponseWriter, r *http.Request, c *catalog) error {
	page, _, err := c.find(r.URL.Path + "/")
	if err != nil {
		return err
	}
	if page == nil || strings.HasSuffix(r.URL.Path, "/") {
		http.NotFound(w, r)
		return nil
	}
	// The target is relative, so that a path such as //host cannot lead elsewhere.
	path := r.URL.EscapedPath()
	target := "./" + path[strings.LastIndexByte(path, '/')+1:] + "/"
	if r.URL.RawQuery != "" {
		target += "?" + r.URL.RawQuery
	}
	w.Header().Set("Location", target)
	w.WriteHeader(http.StatusFound)
	return nil
}
