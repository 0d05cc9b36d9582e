package manifest

import (
	"fmt"
	"hash/fnv"
	"io"
	"regexp"
	"strings"
	"unicode"
)

const (
	// nginx reads a quoted string, and what ends it, into a buffer of 4096 bytes.
	nginxMaxString = 4090
	// A bucket spends this much on a key besides its bytes.
	nginxKeyOverhead = 24
	// With these, nginx finds a table in which no bucket overflows, and so does
	// not warn at each start.
	nginxKeysPerBucket = 8
	nginxBucketsPerKey = 4
)

// nginxVariables are what the export defines. Each is empty where it does not apply.
var nginxVariables = []struct {
	name  string
	value func(Entry) string
}{
	{"$mice_digest", func(e Entry) string { return e.Digest }},
	{"$mice_encoding", func(e Entry) string { return e.Encoding }},
	{"$mice_compression", Entry.ownCompression},
	{"$mice_type", Entry.servedType},
	{"$mice_cache_control", func(e Entry) string { return e.Headers["cache-control"] }},
	{"$mice_disposition", func(e Entry) string { return e.Headers["content-disposition"] }},
	{"$mice_language", func(e Entry) string { return e.Headers["content-language"] }},
}

// nginxSurvey is what must be known of all entries before the first is written.
type nginxSurvey struct {
	count, longest int
	dollar         bool
	// Plain keys ignore case, so twins need regular expressions. A false twin
	// from a hash collision is only slower to match.
	hasTwin map[uint64]bool
}

func foldedHash(key string) uint64 {
	folded := []byte(key)
	for i, c := range folded {
		if 'A' <= c && c <= 'Z' { // nginx folds ASCII only
			folded[i] += 'a' - 'A'
		}
	}
	hash := fnv.New64a()
	hash.Write(folded)
	return hash.Sum64()
}

func surveyForNginx(entries Entries) (nginxSurvey, error) {
	s := nginxSurvey{hasTwin: map[uint64]bool{}}
	for entry, err := range entries {
		if err != nil {
			return s, err
		}
		hash := foldedHash(entry.Key)
		_, seen := s.hasTwin[hash]
		s.hasTwin[hash] = seen
		s.count, s.longest = s.count+1, max(s.longest, len("/"+entry.Key))
		for _, variable := range nginxVariables {
			s.dollar = s.dollar || strings.Contains(variable.value(entry), "$")
		}
	}
	return s, nil
}

func exportNginx(out io.Writer, entries Entries) error {
	s, err := surveyForNginx(entries)
	if err != nil {
		return err
	}
	fmt.Fprint(out, "# Written by micebatch export. Include it in the http block, before any other map.\n")
	fmt.Fprintf(out, "map_hash_bucket_size %d;\n", nginxKeysPerBucket*max(s.longest+nginxKeyOverhead, 64))
	fmt.Fprintf(out, "map_hash_max_size %d;\n", max(nginxBucketsPerKey*s.count, 2048))
	if s.dollar {
		// A map's values cannot escape "$", but geo's are literal.
		fmt.Fprint(out, "geo $mice_dollar { default \"$\"; }\n")
	}
	for _, variable := range nginxVariables {
		if err := s.writeMap(out, entries, variable.name, variable.value); err != nil {
			return err
		}
	}
	return nil
}

func (s nginxSurvey) writeMap(out io.Writer, entries Entries, variable string, field func(Entry) string) error {
	// Without volatile, a value would outlive a rewrite of $uri.
	fmt.Fprintf(out, "\nmap $uri %s {\n    volatile;\n    default \"\";\n", variable)
	for entry, err := range entries {
		if err != nil {
			return err
		}
		if field(entry) == "" {
			continue
		}
		key := nginxEscaper.Replace(s.pattern(entry.Key))
		value := nginxEscaper.Replace(strings.ReplaceAll(field(entry), "$", "${mice_dollar}"))
		if longer := max(len(key), len(value)); longer > nginxMaxString {
			return fmt.Errorf("key %q needs a string of %d bytes, and nginx's limit is %d; use a shorter name or header", entry.Key, longer, nginxMaxString)
		}
		fmt.Fprintf(out, "    \"%s\" \"%s\";\n", key, value)
	}
	fmt.Fprint(out, "}\n")
	return nil
}

var nginxEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\t", `\t`)

// pattern matches a key's $uri. The slash in front keeps it from being one of
// map's own words, such as "default", or a regular expression.
func (s nginxSurvey) pattern(key string) string {
	if !s.hasTwin[foldedHash(key)] && !strings.ContainsFunc(key, unicode.IsControl) {
		return "/" + key
	}
	var pattern strings.Builder
	for _, r := range regexp.QuoteMeta(key) {
		if !unicode.IsControl(r) {
			pattern.WriteRune(r)
			continue
		}
		for _, c := range []byte(string(r)) {
			fmt.Fprintf(&pattern, `\x%02x`, c)
		}
	}
	return `~^/` + pattern.String() + `\z` // "$" would also match before a last line feed
}
