package sxg

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/micebatch/micebatch/mice"
)

// checkRules covers all that needs neither a certificate nor a clock, and returns the URL.
func (e *Exchange) checkRules() (*url.URL, error) {
	target, err := parseHTTPS("URL", e.URL)
	if err == nil {
		err = cmp.Or(checkSyntax(e.Headers), checkContent(e.Headers), checkCacheable(e.Headers), e.Signature.checkRules(target))
	}
	if err != nil {
		return nil, refused("%w", err)
	}
	return target, nil
}

func parseHTTPS(what, address string) (*url.URL, error) {
	parsed, err := url.Parse(address)
	if err != nil || parsed.Scheme != "https" || parsed.Hostname() == "" || strings.Contains(address, "#") || !utf8.ValidString(address) {
		return nil, fmt.Errorf("the %s must start with https:// and a host, and have no #, unlike %.200q", what, address)
	}
	return parsed, nil
}

func origin(address *url.URL) string {
	return strings.ToLower(address.Hostname()) + ":" + cmp.Or(address.Port(), "443")
}

func (s Signature) checkRules(target *url.URL) error {
	validity, err := parseHTTPS("validity URL", s.ValidityURL)
	if err == nil && origin(validity) != origin(target) {
		err = fmt.Errorf("the validity URL is on %s, not on %s", origin(validity), origin(target))
	}
	return cmp.Or(err, checkASCII("URL", s.ValidityURL), checkCertURL(s.CertURL), checkLifetime(s.Expires.Sub(s.Date)))
}

func checkCertURL(address string) (err error) {
	if !strings.HasPrefix(address, "data:") {
		_, err = parseHTTPS("certificate's URL", address)
	}
	return cmp.Or(err, checkASCII("certificate's URL", address))
}

func checkASCII(what, address string) error {
	if strings.ContainsFunc(address, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return fmt.Errorf("the %s must be ASCII without spaces, unlike %.200q; use percent-encoding, and xn-- for the host", what, address)
	}
	return nil
}

func checkLifetime(lifetime time.Duration) error {
	if lifetime < time.Second || lifetime > MaxLifetime {
		return fmt.Errorf("a signature may last from 1 second to 7 days (168h), not %v", lifetime)
	}
	return nil
}

func checkContent(headers map[string]string) error {
	coding, contentType := headers["content-encoding"], strings.ToLower(strings.TrimSpace(headers["content-type"]))
	switch want := mice.Draft03.ContentEncoding(); {
	case !strings.EqualFold(coding, want):
		return fmt.Errorf("the Content-Encoding is %q, and in an exchange it must be %s alone", coding, want)
	case contentType == "":
		return errors.New("it has no Content-Type")
	case strings.HasPrefix(contentType, "application/signed-exchange"):
		return errors.New("an exchange cannot hold another exchange")
	}
	digest, err := digestOf(headers)
	if err == nil && headers["digest"] != digest.String() {
		err = fmt.Errorf("the digest header must be exactly %q", digest)
	}
	return err
}

// Headers that concern one connection, or that change what a browser remembers.
var uncached = []string{
	"connection", "keep-alive", "proxy-connection", "trailer", "transfer-encoding", "upgrade",
	"authentication-control", "authentication-info", "clear-site-data", "optional-www-authenticate", "proxy-authenticate",
	"proxy-authentication-info", "public-key-pins", "sec-websocket-accept", "set-cookie", "set-cookie2", "setprofile",
	"strict-transport-security", "www-authenticate",
}

var directivePattern = regexp.MustCompile(`^([^=,"]+)(?:=\s*(?:"((?:[^"\\]|\\.)*)"\s*|([^,"]+)))?(?:,[\s,]*|$)`)

func checkCacheable(headers map[string]string) error {
	control, forbidden := headers["cache-control"], slices.Clip(uncached)
	for rest := strings.TrimLeft(strings.ToLower(control), " \t,"); rest != ""; {
		match := directivePattern.FindStringSubmatch(rest)
		if match == nil {
			return fmt.Errorf("the Cache-Control %q cannot be parsed", control)
		}
		switch directive := strings.TrimSpace(match[1]); directive {
		case "no-store", "private":
			return fmt.Errorf("the Cache-Control says %s, and an exchange is for anyone to cache", directive)
		case "no-cache":
			forbidden = append(forbidden, strings.Fields(strings.ReplaceAll(match[2]+match[3], ",", " "))...)
		}
		rest = rest[len(match[0]):]
	}
	for _, name := range forbidden {
		if _, found := headers[name]; found {
			return fmt.Errorf("the %s header may not be cached, so it cannot be in an exchange", name)
		}
	}
	return nil
}
