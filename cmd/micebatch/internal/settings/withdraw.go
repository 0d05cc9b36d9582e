package settings

import (
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/micebatch/micebatch/internal/glob"
)

// Withdraw is for a run that deletes. It returns the litter that an --include names by its
// exact path, as in "/.env", and selects it. Such a file is never published, so to ask for
// it can only mean that its output is to go. The engine must take these keys for missing.
func (s *Selection) Withdraw() (keys []string) {
	for _, pattern := range s.filter.Include {
		if key, isLiteral := glob.KeyOf(pattern.String()); isLiteral && s.litter.Match(key) {
			keys, s.withdrawn = append(keys, key), append(s.withdrawn, pattern)
		}
	}
	return keys
}

// WithdrawalCommand returns the command that removes a private file or folder from a
// destination, and changes nothing else there.
func (f *Flags) WithdrawalCommand(src, dst, key string) string {
	words := []string{"micebatch", "encode", src, dst, "--exclude-litter", "--include", glob.Literal(strings.TrimSuffix(key, "/")), "--delete", "--max-delete=100%"}
	if f.Given("delete-after") { // it may be in a variable, which this command would see too
		words = append(words, "--delete-after=0")
	}
	f.VisitAll(func(flag *pflag.Flag) {
		if f.Given(flag.Name) && (flag.Annotations[s3Key] != nil || slices.Contains([]string{"sign-key", "manifest"}, flag.Name)) {
			for _, text := range textsOf(flag) {
				words = append(words, "--"+flag.Name+"="+text)
			}
		}
	})
	for i, word := range words {
		if !plainWord.MatchString(word) {
			words[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(words, " ")
}

// A shell takes these as they are.
var plainWord = regexp.MustCompile(`^[\w%+,./:=@-]+$`)
