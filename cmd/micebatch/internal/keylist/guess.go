package keylist

import (
	"net/url"
	"path"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// Guess returns the key that was probably meant by one that names nothing, or "". It
// tries the usual slips: folders in front, backslashes, spaces, quotes, URL escapes.
func Guess(key string, exists func(key string) bool) string {
	tidy := strings.Trim(strings.ReplaceAll(key, `\`, "/"), " \t\u00a0'\",")
	unescaped, _ := url.PathUnescape(tidy)
	tried := map[string]bool{key: true, "": true}
	for _, form := range []string{path.Clean(tidy), unescaped, norm.NFC.String(tidy), norm.NFD.String(tidy), strings.ToLower(tidy)} {
		// git diff --name-status puts a letter and a tab in front.
		for rest, more := form[strings.LastIndexByte(form, '\t')+1:], true; more && len(tried) < 40; _, rest, more = strings.Cut(rest, "/") {
			if !tried[rest] && exists(rest) {
				return rest
			}
			tried[rest] = true
		}
	}
	return ""
}
