package profiles

import (
	"errors"
	"fmt"
	"maps"
	"mime"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/micebatch/micebatch/internal/glob"
)

const (
	ruleKey        = "rule"
	maxRules       = 1000
	maxHeaderValue = 1024
	metadataPrefix = "x-amz-meta-"
)

// A Rule sets headers and compression for the keys that match a pattern.
type Rule struct {
	// Match is a pattern as in --include.
	Match string
	// Headers are under lower-case names, with x-amz-meta- in front of metadata. An
	// empty value removes a header.
	Headers map[string]string
	// Compress is "gzip", "br", "zstd", "none", or empty if the rule does not say.
	Compress string
}

var (
	ruleHeaders = []string{"cache-control", "content-type", "content-encoding", "content-disposition", "content-language"}
	ruleKeys    = append([]string{"match", "compress", "metadata"}, ruleHeaders...)

	metadataName = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]*$`)
	codingList   = regexp.MustCompile(`(?i)^(|identity|(gzip|br|zstd|deflate|compress|x-gzip)( *, *(gzip|br|zstd|deflate|compress|x-gzip))*)$`)
)

func parseRules(value any, lines []ruleLines) (rules []Rule, err error) {
	tables, isList := value.([]any)
	if !isList || len(lines) == 0 {
		return nil, errors.New("start each rule with the line [[rule]], in two pairs of brackets")
	}
	if len(tables) > maxRules {
		return nil, fmt.Errorf("it has %d rules, and the limit is %d", len(tables), maxRules)
	}
	for i, table := range tables {
		fields, _ := table.(map[string]any)
		rule, err := parseRule(fields, lines[min(i, len(lines)-1)])
		if err != nil {
			return nil, err
		}
		rules = append(rules, rule)
	}
	return rules, nil
}

func parseRule(fields map[string]any, lines ruleLines) (Rule, error) {
	rule, seen := Rule{Headers: map[string]string{}}, map[string]bool{}
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		name := strings.ToLower(strings.ReplaceAll(key, "_", "-"))
		err := rule.set(name, fields[key])
		if seen[name] {
			err = fmt.Errorf("%s is set twice, in two spellings; keep one", name)
		}
		if seen[name] = true; err != nil {
			return rule, fmt.Errorf("line %d: %w", lines.of(key), err)
		}
	}
	var problem string
	switch coding := rule.Headers["content-encoding"]; {
	case rule.Match == "":
		problem = `the rule has no match; add a line like match = "assets/**"`
	case len(rule.Headers) == 0 && rule.Compress == "":
		problem = "the rule sets nothing"
	case coding != "" && coding != "identity" && rule.Compress != "" && rule.Compress != "none":
		problem = "the rule has both content-encoding and compress, and what has a coding already is never compressed"
	default:
		return rule, nil
	}
	return rule, fmt.Errorf("line %d: %s", lines.of(""), problem)
}

func (r *Rule) set(name string, value any) (err error) {
	text, isText := value.(string)
	switch {
	case !slices.Contains(ruleKeys, name):
		return fmt.Errorf("a rule has no key %q%s Settings for the whole run go above the first [[rule]]", name, suggest(name, ruleKeys))
	case name == "metadata":
		return r.setMetadata(value)
	case name == "compress" && value == false:
		r.Compress = "none"
	case !isText:
		return fmt.Errorf("%s must be one text in quotes", name)
	case name == "match":
		r.Match = text
		_, err = glob.Compile(text)
	case name == "compress":
		if r.Compress = text; !slices.Contains([]string{"gzip", "br", "zstd", "none"}, text) {
			err = fmt.Errorf("compress is %q; choose gzip, br, zstd or none", text)
		}
	default:
		return r.setHeader(name, text)
	}
	return err
}

func (r *Rule) setMetadata(value any) error {
	table, isTable := value.(map[string]any)
	if !isTable {
		return errors.New(`metadata must be a table, as in metadata = { team = "web" }`)
	}
	for _, key := range slices.Sorted(maps.Keys(table)) {
		name := strings.TrimPrefix(strings.ToLower(key), metadataPrefix)
		if !metadataName.MatchString(name) || name == "digest" {
			return fmt.Errorf("%q cannot name metadata; use letters, digits and dashes, and not digest, which holds the proof", key)
		}
		if _, isSet := r.Headers[metadataPrefix+name]; isSet {
			return fmt.Errorf("the metadata %q is set twice, in two spellings; keep one", name)
		}
		words, err := typed(table[key])
		if err != nil || len(words) != 1 {
			return fmt.Errorf("the metadata %q must be one text in quotes", key)
		}
		if err := r.setHeader(metadataPrefix+name, words[0]); err != nil {
			return err
		}
	}
	return nil
}

func (r *Rule) setHeader(name, value string) error {
	if len(value) > maxHeaderValue || strings.ContainsFunc(value, func(r rune) bool { return r < ' ' || r >= unicode.MaxASCII }) {
		return fmt.Errorf("%s goes into a header, so it must be printable ASCII, and is limited to %d bytes", name, maxHeaderValue)
	}
	value = strings.TrimSpace(value)
	if kind, _, err := mime.ParseMediaType(value); name == "content-type" && value != "" && (err != nil || !strings.Contains(kind, "/")) {
		return fmt.Errorf("content-type is %q; write it like text/html", value)
	}
	if name == "content-encoding" && !codingList.MatchString(value) {
		return fmt.Errorf("content-encoding is %q; it names what the source's bytes already are, such as gzip or br", value)
	}
	r.Headers[name] = value
	return nil
}
