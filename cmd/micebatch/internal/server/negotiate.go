package server

import (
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

// negotiate reports false if the client refuses both forms.
//
// MICE goes only to a client that names it; "*" does not. A coding that the
// original has goes to all who do not refuse it, as it did from the source.
func negotiate(o *object, request http.Header) (form, bool) {
	accept := strings.Join(request.Values("Accept-Encoding"), ",")
	refused := func(coding string) bool {
		s := stanceOn(accept, coding)
		return s == refuses || s == silent && stanceOn(accept, "*") == refuses
	}
	codings := strings.Split(o.Encoding, ",")
	inner, last := codings[:len(codings)-1], codings[len(codings)-1]
	for _, coding := range inner {
		if refused(strings.TrimSpace(coding)) {
			return form{}, false
		}
	}
	if stanceOn(accept, strings.TrimSpace(last)) == accepts {
		return form{o, true}, true
	}
	return form{o, false}, len(inner) > 0 || !refused("identity")
}
