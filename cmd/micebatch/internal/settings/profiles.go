package settings

import (
	"errors"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/micebatch/micebatch/profiles"
)

const profileFlag = "profile"

// loadProfiles returns those of the flag, or else of its variable. It warns before any
// of them can have turned on --quiet.
func (g *Global) loadProfiles(known []string, warnf func(format string, args ...any)) (loaded []profiles.Profile, err error) {
	origin, variable := "--"+profileFlag, variableOf(profileFlag)
	text, isSet := os.LookupEnv(variable)
	lost := slices.DeleteFunc(valuesIn(text), func(name string) bool { return slices.Contains(g.profiles, name) })
	switch {
	case g.profiles != nil && len(lost) > 0:
		warnf("%s replaces %s, so these no longer apply: %s", origin, variable, strings.Join(lost, ", "))
	case g.profiles == nil && isSet:
		origin, g.profiles = variable, lost
		if len(lost) == 0 {
			g.profiles = []string{""}
		}
	}
	for i, name := range g.profiles {
		if strings.TrimSpace(name) == "" {
			warnf("%s is empty, so it has no effect", origin)
			continue
		}
		g.profiles[i] = ExpandHome(name)
		profile, loadErr := profiles.Load(g.profiles[i], known)
		if loadErr == nil && strings.TrimSpace(profile.Text) == "" { // as a failed download leaves it
			warnf("the profile %s is empty, so it has no effect", profile.Name)
		}
		loaded, err = append(loaded, profile), errors.Join(err, loadErr)
	}
	return loaded, err
}

// joinRules puts the profiles' rules in a row. Where a later profile has a rule for the
// very same pattern, it is meant to replace what both set, so that is dropped here and
// gives no warning as a rule that never applies.
func joinRules(loaded []profiles.Profile) (rules []profiles.Rule) {
	for _, profile := range loaded {
		for _, later := range profile.Rules {
			for i := range rules {
				if rules[i].Match != later.Match {
					continue
				}
				maps.DeleteFunc(rules[i].Headers, func(name, _ string) bool {
					_, isReplaced := later.Headers[name]
					return isReplaced
				})
				if later.Compress != "" {
					rules[i].Compress = ""
				}
			}
		}
		rules = append(rules, profile.Rules...)
	}
	return slices.DeleteFunc(rules, func(rule profiles.Rule) bool { return len(rule.Headers) == 0 && rule.Compress == "" })
}
