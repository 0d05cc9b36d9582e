// Package recipe works out what flags and rules ask for one key: its headers, and
// its compression.
package recipe

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/micebatch/micebatch/engine/internal/mediatype"
	"github.com/micebatch/micebatch/internal/compression"
	"github.com/micebatch/micebatch/internal/glob"
)

// The headers that have a meaning here.
const (
	TypeHeader     = "content-type"
	EncodingHeader = "content-encoding"
	CacheHeader    = "cache-control"
)

// A Rule is the engine's.
type Rule struct {
	Match    string
	Headers  map[string]string
	Compress string
}

// A Recipe is shared by all keys that the same rules match, so it must not be changed.
type Recipe struct {
	// ID is a fingerprint, which is stored. It is empty if nothing is asked for.
	ID string
	// Headers replace the source's. An empty value removes one.
	Headers map[string]string
	// ChoosesMethod says that compression was asked for, or turned off.
	ChoosesMethod bool
	method        compression.Method
	anyType       bool // a rule names the key, so its type does not matter
}

// A Book holds a run's recipes. It is safe for concurrent use.
type Book struct {
	// ID is a fingerprint of the rules and the compression, or empty if there is none.
	ID       string
	base     *Recipe
	patterns glob.Patterns
	rules    []Recipe

	mu      sync.Mutex
	recipes map[string]*Recipe // by the rules that match
	fates   map[setting]fate
}

// Past so many, the recipes are forgotten and worked out again.
const maxRecipes = 1024

// New checks the settings. The level is for the coding compress, or for the rules' if that is empty.
func New(cacheControl, compress string, level int, rules []Rule) (*Book, error) {
	method, err := compression.Parse(compress, level)
	if err != nil {
		return nil, err
	}
	b := &Book{base: &Recipe{Headers: map[string]string{}, method: method, ChoosesMethod: compress != ""}}
	if cacheControl != "" {
		b.base.Headers[CacheHeader] = cacheControl
	}
	b.base.ID = b.base.fingerprint()
	text := method.String()
	for _, rule := range rules {
		r, pattern, err := compile(rule, compress, level)
		if err != nil {
			return nil, fmt.Errorf("the rule for %q: %w", rule.Match, err)
		}
		b.rules, b.patterns = append(b.rules, r), append(b.patterns, pattern...)
		text += fmt.Sprintf("\n%q %s", rule.Match, r.fingerprint())
	}
	b.ID = hash(text)
	return b, nil
}

func compile(rule Rule, compress string, level int) (r Recipe, pattern glob.Patterns, err error) {
	r = Recipe{Headers: map[string]string{}, ChoosesMethod: rule.Compress != "", anyType: true}
	for name, value := range rule.Headers {
		r.Headers[strings.ToLower(name)] = value
	}
	if compress != "" && compress != rule.Compress {
		level = 0
	}
	if r.method, err = compression.Parse(rule.Compress, level); err == nil {
		pattern, err = glob.Compile(rule.Match)
	}
	return r, pattern, err
}

// For returns a key's recipe.
func (b *Book) For(key string) *Recipe {
	var matching []byte
	for i, pattern := range b.patterns {
		if pattern.Match(key) {
			matching = binary.AppendUvarint(matching, uint64(i))
		}
	}
	if matching == nil {
		return b.base
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.recipes == nil || len(b.recipes) >= maxRecipes {
		b.recipes = map[string]*Recipe{}
	}
	r := b.recipes[string(matching)]
	if r == nil {
		r = b.combine(matching)
		b.recipes[string(matching)] = r
	}
	return r
}

func (b *Book) combine(matching []byte) *Recipe {
	r := *b.base
	r.Headers = maps.Clone(r.Headers)
	var applied []int
	for len(matching) > 0 {
		i, width := binary.Uvarint(matching)
		rule := b.rules[i]
		applied = append(applied, int(i))
		maps.Copy(r.Headers, rule.Headers)
		if rule.ChoosesMethod {
			r.ChoosesMethod, r.method, r.anyType = true, rule.method, true
		}
		matching = matching[width:]
	}
	r.ID = r.fingerprint()
	b.noteFates(applied, &r)
	return &r
}

// Unused returns the patterns of the rules that have matched no key so far.
func (b *Book) Unused() []string { return b.patterns.Unused() }

func (r *Recipe) fingerprint() string {
	var text string
	for _, name := range slices.Sorted(maps.Keys(r.Headers)) {
		text += fmt.Sprintf("%s=%q\n", name, r.Headers[name])
	}
	if r.ChoosesMethod {
		text += fmt.Sprintf("compress=%q any-type=%t\n", r.method, r.anyType)
	}
	return hash(text)
}

func hash(text string) string {
	if text == "" {
		return ""
	}
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:6])
}

// After returns the fingerprint of an object that an earlier recipe made, and this
// one re-encoded.
func (r *Recipe) After(earlier string) string {
	if earlier == "" || r.ID == "" || earlier == r.ID {
		return cmp.Or(r.ID, earlier)
	}
	return hash(earlier + r.ID)
}

// Over returns a copy of a source's headers, with the recipe's.
func (r *Recipe) Over(source map[string]string) map[string]string {
	headers := make(map[string]string, len(source)+len(r.Headers)+1)
	maps.Copy(headers, source)
	for name, value := range r.Headers {
		if headers[name] = value; value == "" {
			delete(headers, name)
		}
	}
	return headers
}

// Compresses reports whether any source could be compressed.
func (r *Recipe) Compresses() bool { return r.method.Coding != "" }

// Method returns what to compress a source with that has these headers, if anything.
func (r *Recipe) Method(headers map[string]string) compression.Method {
	isPlain := true
	for coding := range strings.SplitSeq(headers[EncodingHeader], ",") {
		coding = strings.ToLower(strings.TrimSpace(coding))
		isPlain = isPlain && (coding == "" || coding == "identity" || coding == "aws-chunked")
	}
	if r.Compresses() && isPlain && (r.anyType || mediatype.Compresses(headers[TypeHeader])) {
		return r.method
	}
	return compression.Method{}
}

// Memory returns about how much compressing so many bytes takes.
func (r *Recipe) Memory(size int64) int64 {
	if !r.Compresses() {
		return 0
	}
	return r.method.Memory(size)
}

// OfCacheControl returns the ID of the recipe that asks for this header alone.
func OfCacheControl(value string) string {
	return (&Recipe{Headers: map[string]string{CacheHeader: value}}).fingerprint()
}
