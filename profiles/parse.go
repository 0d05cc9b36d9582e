package profiles

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/micebatch/micebatch/internal/nearest"
)

// The AWS tools also have a --profile, and people will give us theirs.
const awsHint = "For a profile of AWS credentials, use --aws-profile"

const noBreakSpace = "\u00a0"

func parse(text string, known []string) (Profile, error) {
	lines, err := outline(text)
	if err != nil {
		return Profile{}, err
	}
	var document map[string]any
	if err := toml.Unmarshal([]byte(text), &document); err != nil {
		return Profile{}, syntaxError(text, err)
	}
	profile := Profile{Text: text}
	if rules, found := document[ruleKey]; found {
		if profile.Rules, err = parseRules(rules, lines); err != nil {
			return Profile{}, err
		}
		delete(document, ruleKey)
	}
	profile.Settings, err = parseSettings(document, known)
	return profile, err
}

func parseSettings(document map[string]any, known []string) (map[string][]string, error) {
	settings := map[string][]string{}
	for _, key := range slices.Sorted(maps.Keys(document)) {
		flag := strings.ReplaceAll(key, "_", "-")
		if _, ok := document[key].(map[string]any); ok {
			return nil, fmt.Errorf("%q is a section, and a profile has none but [[rule]]; remove that line. %s", key, awsHint)
		}
		if !slices.Contains(known, flag) {
			return nil, fmt.Errorf("unknown key %q%s Keys are flags' names. %s", key, suggest(flag, append(slices.Clone(known), ruleKey)), awsHint)
		}
		if _, ok := settings[flag]; ok {
			return nil, fmt.Errorf("%q is set twice, in two spellings; keep one", flag)
		}
		values, err := typed(document[key])
		if err != nil {
			return nil, fmt.Errorf("%s: %w", key, err)
		}
		settings[flag] = values
	}
	return settings, nil
}

// syntaxError does not quote the line: the file may be one of credentials.
func syntaxError(text string, err error) error {
	cause := strings.TrimPrefix(err.Error(), "toml: ")
	if decodeErr, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, column := decodeErr.Position()
		if lines := strings.Split(text, "\n"); line <= len(lines) && strings.Contains(lines[line-1], noBreakSpace) {
			return fmt.Errorf("line %d has a no-break space, as in text copied from a web page; type a plain space there", line)
		}
		cause = fmt.Sprintf("line %d, column %d: %s", line, column, cause)
	}
	return fmt.Errorf(`%s. Write each key once, with text in straight quotes, as in record-size = "16KiB" or manifest = 'C:\cdn\list.jsonl'. %s`, cause, awsHint)
}

// typed returns a TOML value as the words of a command line.
func typed(value any) ([]string, error) {
	list, ok := value.([]any)
	if !ok {
		list = []any{value}
	}
	words := make([]string, len(list))
	for i, item := range list {
		switch item := item.(type) {
		case string:
			words[i] = item
		case bool, int64, toml.LocalDate:
			words[i] = fmt.Sprint(item)
		case float64:
			words[i] = strconv.FormatFloat(item, 'f', -1, 64)
		default:
			return nil, errors.New("the value must be text in quotes, a number, true, false, or a list of those")
		}
	}
	return words, nil
}

// suggest ends a sentence: with a question if a candidate is near the word, and
// otherwise with a full stop.
func suggest(word string, candidates []string) string {
	if meant := nearest.To(word, candidates); meant != "" {
		return fmt.Sprintf("; did you mean %q?", meant)
	}
	return "."
}
