package integration

import (
	"regexp"
	"slices"
	"strings"
	"testing"
)

// A helpPage is what one command prints for --help.
type helpPage struct {
	path []string // the words after "micebatch"
	text string
}

func (h helpPage) String() string { return strings.Join(append([]string{"micebatch"}, h.path...), " ") }

// section returns the indented lines below each title that fits a pattern.
func (h helpPage) section(title string) string {
	return strings.Join(captures(`(?m)^(?:`+title+`):\n((?:  .*\n|\n)*)`, h.text), "")
}

func (h helpPage) flags() string { return h.section("Flags|Flags for .*|Global flags") }

func (h helpPage) children() []string {
	return captures(`(?m)^  (\S+)`, h.section("Commands|Commands to .*|Other commands"))
}

// readHelp returns the pages of a command and of all below it, its own first.
func readHelp(t *testing.T, program string, path ...string) []helpPage {
	t.Helper()
	page := helpPage{path, expect(t, 0, command(nil, program, slices.Concat(path, []string{"--help"})...)).stdout}
	pages := []helpPage{page}
	for _, child := range page.children() {
		pages = append(pages, readHelp(t, program, slices.Concat(path, []string{child})...)...)
	}
	if len(path) == 0 && len(pages) == 1 {
		t.Fatalf("found no commands in:\n%s", page.text)
	}
	return pages
}

// captures returns the pattern's first group in each match.
func captures(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

// takesFlag asks the program, since --help leaves out the --src- and --dst- forms.
// With --help in front, nothing runs.
func (h helpPage) takesFlag(flag string) bool {
	output, err := command(nil, binary, slices.Concat(h.path, []string{"--help", flag})...).CombinedOutput()
	return err == nil || strings.Contains(string(output), "needs an argument")
}

// wantKnownCalls demands that the commands and flags exist in each call of
// micebatch in some shell text.
func wantKnownCalls(t *testing.T, pages []helpPage, where, script string) {
	t.Helper()
	script = regexp.MustCompile(`'[^'\n]*'|"[^"\n]*"`).ReplaceAllString(strings.ReplaceAll(script, "\\\n", " "), "TEXT")
	for _, call := range captures(`(?m)(?:^|[\s(]|\./cmd/)micebatch +([^|;&<>#)\n]*)`, script) {
		words, page := strings.Fields(call), pages[0]
		for _, other := range pages {
			if len(other.path) <= len(words) && slices.Equal(other.path, words[:len(other.path)]) {
				page = other
			}
		}
		for i, word := range words[len(page.path):] {
			flag, _, _ := strings.Cut(word, "=")
			isFlag := len(flag) > 1 && flag[0] == '-'
			if isFlag && !page.takesFlag(flag) {
				t.Errorf("%s: %s has no flag %s", where, page, flag)
			} else if !isFlag && i == 0 && page.children() != nil && !slices.Contains(page.children(), word) {
				t.Errorf("%s: %s has no command %s", where, page, word)
			}
		}
	}
}

func TestHelpHasExamples(t *testing.T) {
	pages := readHelp(t, binary)
	for _, page := range pages {
		if !strings.Contains(page.section("Examples"), page.String()) {
			t.Errorf("%s --help has no example of that command", page)
		}
		wantKnownCalls(t, pages, page.String()+" --help", page.section("Examples"))
	}
}

func TestDocsNameEveryFlagAndNoOther(t *testing.T) {
	pages, reference := readHelp(t, binary), readDocsPage("docs/commands.md")
	named := captures("(?:`| )(--[a-z][a-z0-9-]*[a-z0-9])(?:[^a-z0-9-]|$)", reference.text)
	var flags []string
	for _, page := range pages {
		for _, flag := range captures(`(?m)^ +(?:-\w, )?(--\S+)`, page.flags()) {
			if !slices.Contains(named, flag) && !slices.Contains(flags, flag) {
				t.Errorf("%s does not name %s %s", reference.name, page, flag)
			}
			flags = append(flags, flag)
		}
		if len(page.path) == 1 && !regexp.MustCompile("`"+page.path[0]+"[` ]").MatchString(reference.text) {
			t.Errorf("%s does not name %s", reference.name, page)
		}
	}
	for _, flag := range named {
		if !slices.Contains(flags, flag) && !slices.ContainsFunc(pages, func(page helpPage) bool { return page.takesFlag(flag) }) {
			t.Errorf("%s names %s, which no command has", reference.name, flag)
		}
	}
}
