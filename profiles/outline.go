package profiles

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// The decoder's time grows with the square of the number of keys.
const maxKeys = 10_000

// ruleLines says where a rule starts, under "", and where each of its keys is.
type ruleLines map[string]int

func (l ruleLines) of(key string) int { return cmp.Or(l[key], l[""]) }

// outline counts a document's keys, and finds the lines of its rules. It leaves a
// fault of syntax to the decoder.
func outline(text string) (rules []ruleLines, err error) {
	var parser unstable.Parser
	parser.Reset([]byte(text))
	keys, inRule := 0, false
	line, counted := 1, 0
	for parser.NextExpression() {
		node := parser.Expression()
		if keys += countKeys(node); keys > maxKeys {
			return nil, fmt.Errorf("it has more keys than the limit of %d; check that this is the right file", maxKeys)
		}
		parts := node.Key()
		parts.Next()
		first, offset := string(parts.Node().Data), int(parts.Node().Raw.Offset)
		line, counted = line+strings.Count(text[counted:offset], "\n"), offset
		switch {
		case node.Kind == unstable.KeyValue && inRule:
			rules[len(rules)-1][first] = line
		case first == ruleKey && node.Kind != unstable.Table && parts.IsLast():
			rules, inRule = append(rules, ruleLines{"": line}), node.Kind == unstable.ArrayTable
		case node.Kind != unstable.KeyValue:
			if inRule = inRule && first == ruleKey; inRule && parts.Next() {
				rules[len(rules)-1][string(parts.Node().Data)] = line // as in [rule.metadata]
			}
		}
	}
	return rules, nil
}

func countKeys(node *unstable.Node) (count int) {
	if node.Kind == unstable.Key {
		return 1
	}
	for children := node.Children(); children.Next(); {
		count += countKeys(children.Node())
	}
	return count
}
