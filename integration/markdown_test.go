package integration

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// A docsPage is a Markdown file of the checkout.
type docsPage struct{ name, text string }

func readDocsPage(name string) docsPage {
	return docsPage{name, string(infallible(os.ReadFile(filepath.Join(testkit.Root(), name))))}
}

func readDocsPages() []docsPage {
	pages := []docsPage{readDocsPage("README.md")}
	for _, name := range infallible(fs.Glob(os.DirFS(testkit.Root()), "docs/*.md")) {
		pages = append(pages, readDocsPage(name))
	}
	return pages
}

// only returns the code blocks that have this opening fence, or the prose for "".
// All other lines are left empty, so that line numbers stay the page's.
func (p docsPage) only(fence string) string {
	var kept strings.Builder
	open := ""
	for line := range strings.Lines(p.text) {
		switch bare := strings.TrimSpace(line); {
		case open == "" && strings.HasPrefix(bare, "```"):
			open, line = bare, "\n"
		case bare == "```":
			open, line = "", "\n"
		case open != fence:
			line = "\n"
		}
		kept.WriteString(line)
	}
	return kept.String()
}

// anchors returns the names that GitHub gives to the headings.
func (p docsPage) anchors() (anchors []string) {
	punctuation, seen := regexp.MustCompile(`[^\pL\pN _-]`), map[string]int{}
	for _, heading := range captures(`(?m)^#+ (.*)`, p.only("")) {
		anchor := strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(heading), ""), " ", "-")
		if seen[anchor]++; seen[anchor] > 1 {
			anchor = fmt.Sprint(anchor, "-", seen[anchor]-1)
		}
		anchors = append(anchors, anchor)
	}
	return anchors
}

// blocks returns the page's code blocks that are in one language.
func (p docsPage) blocks(language string) []string {
	return captures("(?s)```"+language+"\n(.*?)```", p.text)
}
