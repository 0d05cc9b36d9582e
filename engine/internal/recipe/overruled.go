package recipe

import (
	"maps"
	"slices"
)

// A setting is one header of one rule, or its compression.
type setting struct {
	rule int
	name string
}

// A fate is what became of a setting on the keys that its rule has matched.
type fate struct {
	applied bool
	winner  int // otherwise, a later rule that replaced it
}

func (r *Recipe) settings() map[string]string {
	settings := maps.Clone(r.Headers)
	if r.ChoosesMethod {
		settings["compress"] = r.method.String()
	}
	return settings
}

// noteFates takes the rules that match a key, in order, and what they came to. A setting
// counts as applied if a later rule repeats it, since the key then has what was asked for.
func (b *Book) noteFates(matching []int, result *Recipe) {
	if b.fates == nil {
		b.fates = map[setting]fate{}
	}
	final, winners := result.settings(), map[string]int{}
	for _, rule := range slices.Backward(matching) {
		for name, value := range b.rules[rule].settings() {
			if _, isSet := winners[name]; !isSet {
				winners[name] = rule
			}
			if s := (setting{rule, name}); !b.fates[s].applied {
				b.fates[s] = fate{applied: value == final[name], winner: winners[name]}
			}
		}
	}
}

// Overruled is a header or compression that the rule for Match sets, and that a later
// rule, such as the one for By, replaces on every key.
type Overruled struct{ Match, Setting, By string }

// Overruled goes by the keys that the book has been asked about.
func (b *Book) Overruled() (lost []Overruled) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for rule := range b.rules {
		for _, name := range slices.Sorted(maps.Keys(b.rules[rule].settings())) {
			if fate, matched := b.fates[setting{rule, name}]; matched && !fate.applied {
				lost = append(lost, Overruled{b.patterns[rule].String(), name, b.patterns[fate.winner].String()})
			}
		}
	}
	return lost
}
