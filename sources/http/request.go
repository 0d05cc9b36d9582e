package http

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/micebatch/micebatch/internal/compression"
	"github.com/micebatch/micebatch/internal/webclient"
)

const staleHint = "; the object and the manifest may be of different runs, or a cache may hold an old one"

// An answer reads the stored bytes out of a response.
type answer struct {
	io.Reader
	response *http.Response
	unpacker io.Closer // nil unless the server compressed them
	start    int64     // where the body starts in the object
	total    int64     // the object's length as sent, or -1
}

func (a *answer) close() {
	if a.unpacker != nil {
		a.unpacker.Close()
	}
	a.response.Body.Close()
}

// request returns the object from the stream's position on.
func (s *stream) request() (*answer, error) {
	a, err := s.negotiate()
	if s.asksForRange() && s.isRangeOfOtherBytes(a, err) {
		if err == nil {
			a.close()
		}
		s.avoidRanges = true
		a, err = s.negotiate()
	}
	if err != nil {
		return nil, err
	}
	if err := s.seek(a); err != nil {
		a.close()
		return nil, err
	}
	return a, nil
}

func (s *stream) asksForRange() bool { return s.position > 0 && !s.avoidRanges }

// isRangeOfOtherBytes reports whether the server applied the range to its own compression
// of the object. That cannot be undone from the middle, and may end before the range starts.
func (s *stream) isRangeOfOtherBytes(a *answer, err error) bool {
	if err != nil {
		return errors.Is(err, webclient.StatusError(http.StatusRequestedRangeNotSatisfiable))
	}
	return a.start > 0 && s.hasOtherCoding(a) && (a.total != s.size || s.recompressed)
}

func (s *stream) hasOtherCoding(a *answer) bool {
	coding := a.lastCoding()
	return coding != "" && !strings.EqualFold(coding, s.mice())
}

// negotiate tries both ways to ask for the stored bytes. Naming the object's codings
// works with files, buckets and caches. "?mice" gets through a CDN that rewrites
// Accept-Encoding on its way to serve, but a purge may miss it, so it comes second.
func (s *stream) negotiate() (*answer, error) {
	query := s.source.needsQuery.Load()
	a, err := s.ask(query)
	if !s.isStored(a, err, query) {
		if err == nil {
			a.close()
		}
		if a, err = s.ask(!query); isRefusal(err) {
			a, err = s.ask(query)
		} else if err == nil && s.isStored(a, nil, !query) {
			s.source.needsQuery.Store(!query)
		}
	}
	return a, err
}

func isRefusal(err error) bool {
	return errors.Is(err, webclient.StatusError(http.StatusNotAcceptable))
}

func (s *stream) ask(query bool) (*answer, error) {
	request := webclient.Request{Key: s.key, Header: http.Header{"Accept-Encoding": {s.encoding}}}
	if query {
		request.Query = "mice"
		request.Header.Set("Accept-Encoding", s.mice())
	}
	if s.asksForRange() {
		request.Header.Set("Range", fmt.Sprintf("bytes=%d-", s.position))
	}
	resp, err := s.source.client.Get(s.ctx, request) //nolint:bodyclose // the answer does
	if err != nil {
		return nil, err
	}
	a := &answer{Reader: resp.Body, response: resp, total: resp.ContentLength}
	if resp.StatusCode != http.StatusPartialContent {
		return a, nil
	}
	if a.start, a.total = parseContentRange(resp.Header.Get("Content-Range")); a.start < 0 || a.start > s.position {
		a.close()
		return nil, fmt.Errorf("asked for the bytes from %d on, the server sent the range %q", s.position, resp.Header.Get("Content-Range"))
	}
	return a, nil
}

// parseContentRange reads "bytes START-END/TOTAL". A number that it cannot read is -1.
func parseContentRange(header string) (start, total int64) {
	number := func(text string) int64 {
		if n, err := strconv.ParseUint(text, 10, 63); err == nil {
			return int64(n)
		}
		return -1
	}
	span, length, _ := strings.Cut(strings.TrimPrefix(header, "bytes "), "/")
	first, _, _ := strings.Cut(span, "-")
	return number(first), number(length)
}

// mice returns the name of the object's last coding.
func (s *stream) mice() string {
	return strings.TrimSpace(s.encoding[strings.LastIndexByte(s.encoding, ',')+1:])
}

func (a *answer) lastCoding() string {
	if codings := webclient.Codings(a.response.Header); len(codings) > 0 {
		return codings[len(codings)-1]
	}
	return ""
}

// isStored reports false if asking the other way may give another form of the object.
func (s *stream) isStored(a *answer, err error, query bool) bool {
	if err != nil {
		return !isRefusal(err)
	}
	negotiated := strings.Contains(strings.ToLower(strings.Join(a.response.Header.Values("Vary"), ",")), "accept-encoding")
	switch coding := a.lastCoding(); {
	case strings.EqualFold(coding, s.mice()):
		return true
	case negotiated && !query:
		return false
	default:
		return a.total == s.size || a.total < 0 && coding == ""
	}
}

// seek undoes a compression that the server added, and skips what the stream has had.
func (s *stream) seek(a *answer) error {
	// With the right length, a coding is only a label, as some servers give every "*.gz".
	if s.hasOtherCoding(a) && a.total != s.size && a.start == 0 {
		unpacker, err := compression.Undo(a.Reader, a.lastCoding())
		if err != nil {
			return fmt.Errorf("undo the Content-Encoding that the server added: %w", err)
		}
		a.Reader, a.unpacker, s.recompressed = unpacker, unpacker, true
	} else if a.total >= 0 && a.total != s.size {
		return fmt.Errorf("the server has %d bytes, and the manifest says %d%s", a.total, s.size, staleHint)
	}
	if skipped, err := io.CopyN(io.Discard, a, s.position-a.start); err != nil {
		return brokeOff(a.start+skipped, err)
	}
	return nil
}
