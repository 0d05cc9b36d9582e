package server

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"
)

// A stance is what an Accept-Encoding header says of one name.
type stance uint8

const (
	silent stance = iota
	accepts
	refuses
)

// stanceOn lets a refusal win. A weight that cannot be read counts as one, since
// a client that gets MICE by mistake takes it for the content.
func stanceOn(accept, coding string) stance {
	found := silent
	for item := range strings.SplitSeq(accept, ",") {
		name, params, _ := strings.Cut(item, ";")
		if !strings.EqualFold(strings.TrimSpace(name), coding) {
			continue
		}
		found = accepts
		for param := range strings.SplitSeq(params, ";") {
			name, value, _ := strings.Cut(param, "=")
			if !strings.EqualFold(strings.TrimSpace(name), "q") {
				continue
			}
			if weight, err := strconv.ParseFloat(strings.TrimSpace(value), 64); err != nil || !(weight > 0) {
				return refuses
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

// negotiate reports false if the client refuses every form.
//
// MICE goes only to a client that names it; "*" does not. Our compression goes to
// those who accept it. One that the source had goes to all who do not refuse it,
// as it did from the source.
func negotiate(o *object, accept string) (form, bool) {
	stanceOrDefault := func(coding string) stance {
		return cmp.Or(stanceOn(accept, strings.TrimSpace(coding)), stanceOn(accept, "*"))
	}
	if o.isPacked() && stanceOrDefault(o.PayloadEncoding()) != accepts {
		return form{o, unpacked}, stanceOrDefault("identity") != refuses
	}
	codings := strings.Split(o.Encoding, ",")
	inner, last := codings[:len(codings)-1], codings[len(codings)-1]
	for _, coding := range inner {
		if stanceOrDefault(coding) == refuses {
			return form{}, false
		}
	}
	if stanceOn(accept, strings.TrimSpace(last)) == accepts {
		return form{o, encoded}, true
	}
	return form{o, decoded}, len(inner) > 0 || stanceOrDefault("identity") != refuses
}
