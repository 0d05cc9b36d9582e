// Package report tells people and scripts what a command did: progress, the summary,
// JSON, metrics and the exit code.
package report

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"golang.org/x/term"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
)

// A Console writes lines for people. Whatever a key holds, it stays on its line
// and cannot steer the terminal.
type Console struct {
	settings.Global
	list    resultList
	mu      sync.Mutex
	bar     io.Writer // while there is one, lines go above it
	results *bufio.Writer
	// Only the first warnings are kept, for the JSON.
	warnings     []string
	warningCount int64
	wroteMetrics bool
}

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

// Errorf is printed even with --quiet.
func (c *Console) Errorf(format string, args ...any) {
	line := Printable(fmt.Sprintf(format, args...)) + "\n"
	c.mu.Lock()
	defer c.mu.Unlock()
	_, _ = io.WriteString(cmp.Or[io.Writer](c.bar, os.Stderr), line) // there is nowhere else to say it
}

// Infof is left out with --quiet.
func (c *Console) Infof(format string, args ...any) {
	if !c.Quiet {
		c.Errorf(format, args...)
	}
}

// Warnf tells of something that deserves attention.
func (c *Console) Warnf(format string, args ...any) {
	c.Infof("warning: %s", c.noteWarning(fmt.Sprintf(format, args...)))
}

// warnOfSecret is printed even with --quiet.
func (c *Console) warnOfSecret(warning string) { c.Errorf("warning: %s", c.noteWarning(warning)) }

func (c *Console) noteWarning(warning string) string {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.warningCount++; len(c.warnings) < maxWarnings {
		c.warnings = append(c.warnings, AsUTF8(warning))
	}
	return warning
}

const maxWarnings = 1000

func (c *Console) showAbove(bar io.Writer) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.bar = bar
}

// StdoutIsTerminal reports whether a person reads the results.
var StdoutIsTerminal = sync.OnceValue(func() bool { return isTerminal(os.Stdout) })

// Result writes one line of a long result to standard output. It is buffered until
// the batch ends.
func (c *Console) Result(line string) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if StdoutIsTerminal() {
		_, err := io.WriteString(cmp.Or[io.Writer](c.bar, os.Stdout), Printable(line)+"\n")
		return err
	}
	if c.results == nil {
		c.results = bufio.NewWriterSize(os.Stdout, 64<<10)
	}
	_, err := c.results.WriteString(line + "\n")
	return err
}

func (c *Console) flush() error {
	if c.results == nil {
		return nil
	}
	return c.results.Flush()
}

// PrintJSON writes a command's whole result.
func PrintJSON[T any](value T) error {
	_, err := fmt.Println(toJSON(value))
	return err
}

// toJSON is for the program's own result types, which always marshal.
func toJSON[T any](value T) string {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		panic(err)
	}
	// JSON leaves these raw, and a terminal would obey them.
	var safe strings.Builder
	for _, r := range strings.TrimSuffix(text.String(), "\n") {
		if steers(r) {
			fmt.Fprintf(&safe, `\u%04x`, r)
		} else {
			safe.WriteRune(r)
		}
	}
	return safe.String()
}

func steers(r rune) bool {
	return unicode.IsControl(r) || r > unicode.MaxASCII && unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// Printable escapes control characters and bytes that are not UTF-8.
func Printable(text string) string { return escape(text, steers) }

// AsUTF8 escapes only bytes that are not UTF-8, which JSON would lose.
func AsUTF8(text string) string { return escape(text, func(rune) bool { return false }) }

func escape(text string, unsafe func(rune) bool) string {
	var out strings.Builder
	for text != "" {
		r, width := utf8.DecodeRuneInString(text)
		if r == utf8.RuneError && width == 1 || unsafe(r) {
			quoted := strconv.QuoteToASCII(text[:width])
			out.WriteString(quoted[1 : len(quoted)-1])
		} else {
			out.WriteString(text[:width])
		}
		text = text[width:]
	}
	return out.String()
}

// OneLine joins the lines of a joined error.
func OneLine(message string) string {
	return strings.NewReplacer("\n\n", " ", "\n\t", " ", "\n", "; ").Replace(strings.TrimSpace(message))
}
