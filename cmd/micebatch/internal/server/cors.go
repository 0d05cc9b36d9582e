package server

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

const (
	anyOrigin   = "*"
	miceHeaders = "Digest, MI, Mice-Content-Type, Mice-Content-Encoding, Mice-Content-Length"
	// In both lists, "*" stands for the rest in the browsers that know it.
	exposedHeaders = miceHeaders + ", Accept-Ranges, Content-Disposition, Content-Encoding, Content-Range, ETag, Retry-After, *"
	allowedHeaders = "Cache-Control, If-Match, If-None-Match, If-Range, Range, *"
	// Two hours is the longest that Chromium keeps the answer to a preflight.
	preflightSeconds = "7200"
)

// Origins lists the sites whose scripts may read the server's answers. Each item is a
// result of [ParseOrigin].
type Origins []string

// ParseOrigin returns "*", or an origin as a browser writes it in the Origin header.
func ParseOrigin(text string) (string, error) {
	if text == anyOrigin {
		return text, nil
	}
	u, err := url.Parse(strings.ToLower(text))
	switch {
	case strings.ContainsAny(text, ", "):
		return "", errors.New("give the flag once for each origin")
	case strings.Contains(text, "*"):
		return "", errors.New("a * must stand alone, for every origin")
	case strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII || r == '%' }):
		return "", errors.New("write the host in ASCII, with xn-- as a browser sends it")
	case err != nil || u.Scheme == "" || u.Hostname() == "":
		return "", errors.New("write a scheme and a host, such as https://app.example")
	case u.User != nil || len(u.Path) > 1 || strings.ContainsAny(text, "?#"):
		return "", errors.New("an origin has only a scheme, a host and a port")
	}
	origin := u.Scheme + "://" + strings.TrimSuffix(u.Host, ":"+u.Port())
	if u.Port() == "" {
		return origin, nil
	}
	port, err := strconv.ParseUint(u.Port(), 10, 16)
	switch {
	case err != nil:
		return "", errors.New("a port is at most 65535")
	case u.Scheme == "http" && port == 80, u.Scheme == "https" && port == 443:
		return origin, nil
	}
	return origin + ":" + strconv.FormatUint(port, 10), nil
}

// allow returns the value of Access-Control-Allow-Origin for a request, or "".
func (o Origins) allow(r *http.Request) string {
	if slices.Contains(o, anyOrigin) {
		return anyOrigin
	}
	if origin := r.Header.Get("Origin"); slices.Contains(o, origin) {
		return origin
	}
	return ""
}

// addHeaders is for every answer, so that a script can tell a 404 or a 503 from a
// broken network.
func (o Origins) addHeaders(header http.Header, r *http.Request) {
	if len(o) == 0 {
		return
	}
	allowed := o.allow(r)
	if allowed != anyOrigin {
		// Also without an Origin, or a cache would give this answer to a page that has one.
		header.Set("Vary", strings.Join(append(header.Values("Vary"), "Origin"), ", "))
	}
	if allowed != "" {
		header.Set("Access-Control-Allow-Origin", allowed)
		header.Set("Access-Control-Expose-Headers", exposedHeaders)
	}
}

func (o Origins) isPreflight(r *http.Request) bool {
	return len(o) > 0 && r.Method == http.MethodOptions && r.Header.Get("Access-Control-Request-Method") != ""
}

func (o Origins) answerPreflight(w http.ResponseWriter, r *http.Request) {
	if o.allow(r) == "" {
		http.Error(w, "--allow-origin does not name this origin", http.StatusForbidden)
		return
	}
	w.Header().Set("Access-Control-Allow-Methods", allowedMethods)
	w.Header().Set("Access-Control-Allow-Headers", allowedHeaders)
	w.Header().Set("Access-Control-Max-Age", preflightSeconds)
	w.WriteHeader(http.StatusNoContent)
}
