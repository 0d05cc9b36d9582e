package server

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"
)

// A preference is what an Accept-Encoding header says of one name.
type preference uint8

const (
	unmentioned preference = iota
	accepted
	refused
)

// preferenceFor lets a refusal win. A weight that cannot be read counts as a refusal,
// since a client that gets MICE by mistake takes it for the content.
func preferenceFor(accept, coding string) preference {
	found := unmentioned
	for item := range strings.SplitSeq(accept, ",") {
		name, params, _ := strings.Cut(item, ";")
		if !strings.EqualFold(strings.TrimSpace(name), coding) {
			continue
		}
		found = accepted
		for param := range strings.SplitSeq(params, ";") {
			name, value, _ := strings.Cut(param, "=")
			if !strings.EqualFold(strings.TrimSpace(name), "q") {
				continue
			}
			if weight, err := strconv.ParseFloat(strings.TrimSpace(value), 64); err != nil || !(weight > 0) {
				return refused
			}
		}
	}
	return found
}

// asksForFile reports whether the query has "mice". That is how a script asks for
// the stored bytes, since it cannot set Accept-Encoding.
func asksForFile(r *http.Request) bool { return r.URL.RawQuery != "" && r.URL.Query().Has("mice") }

func acceptEncoding(r *http.Request) string {
	return strings.Join(r.Header.Values("Accept-Encoding"), ",")
}

// negotiate reports false if the client refuses every representation.
//
// MICE goes only to a client that names it; "*" does not. Our compression goes to
// those who accept it. One that the source had goes to all who do not refuse it,
// as it did from the source.
func negotiate(o *object, accept string) (representation, bool) {
	preferenceOrDefault := func(coding string) preference {
		return cmp.Or(preferenceFor(accept, strings.TrimSpace(coding)), preferenceFor(accept, "*"))
	}
	if o.hasOwnCompression() && preferenceOrDefault(o.PayloadEncoding()) != accepted {
		return representation{o, decompressed}, preferenceOrDefault("identity") != refused
	}
	codings := strings.Split(o.Encoding, ",")
	inner, last := codings[:len(codings)-1], codings[len(codings)-1]
	for _, coding := range inner {
		if preferenceOrDefault(coding) == refused {
			return representation{}, false
		}
	}
	if preferenceFor(accept, strings.TrimSpace(last)) == accepted {
		return representation{o, encoded}, true
	}
	return representation{o, decoded}, len(inner) > 0 || preferenceOrDefault("identity") != refused
}
