package main

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
	"github.com/spf13/pflag"
)

var (
	markdownSign = regexp.MustCompile("[\\\\`*_<>\\[\\]&]")
	// What is copied from a page must work in a shell: no typographer's - or ', and no broken words.
	plainType = strings.NewReplacer(`\-`, `\-`, "-", `\-`, "'", `\(aq`, ".nh\n", ".nr HY 0\n.nh\n")
)

// writeManPages writes a page for the command and each below it, and spoils them
// for any other use.
func writeManPages(command *cobra.Command, folder string) error {
	for _, child := range command.Commands() {
		if child.IsAvailableCommand() {
			if err := writeManPages(child, folder); err != nil {
				return err
			}
		}
	}
	command.InitDefaultHelpFlag()
	command.DisableAutoGenTag = true
	command.Long = proseAsMarkdown(cmp.Or(command.Long, command.Short+".")) +
		flagsAsMarkdown("OPTIONS", command.LocalFlags()) + flagsAsMarkdown("GLOBAL OPTIONS", command.InheritedFlags())
	if command.HasAvailableSubCommands() {
		command.Use += " COMMAND"
	}
	command.Use += " [flags]"

	// cobra/doc's own list has "--include=[]" and "--workers=0", and no names for values.
	command.Flags().VisitAll(func(flag *pflag.Flag) { flag.Hidden = true })
	defer command.InheritedFlags().VisitAll(func(flag *pflag.Flag) { flag.Hidden = false })
	var page strings.Builder
	header := doc.GenManHeader{Source: "micebatch " + command.Root().Version, Manual: "micebatch manual"}
	if err := doc.GenMan(command, &header, &page); err != nil {
		return err
	}
	name := strings.ReplaceAll(command.CommandPath(), " ", "-") + ".1"
	return os.WriteFile(filepath.Join(folder, name), []byte(plainType.Replace(page.String())), 0o644)
}

// proseAsMarkdown keeps the layout of indented paragraphs, and lets the rest flow.
func proseAsMarkdown(text string) string {
	var markdown strings.Builder
	for paragraph := range strings.SplitSeq(strings.TrimSpace(text), "\n\n") {
		if strings.IndexAny(paragraph, " \t") == 0 {
			markdown.WriteString("```\n" + strings.ReplaceAll(paragraph, "\t", "  ") + "\n```\n\n")
		} else {
			markdown.WriteString(escapeMarkdown(paragraph) + "\n\n")
		}
	}
	return markdown.String()
}

// flagsAsMarkdown returns a section that says of each flag what --help says.
func flagsAsMarkdown(title string, flags *pflag.FlagSet) string {
	if !flags.HasAvailableFlags() {
		return ""
	}
	markdown := "# " + title + "\n\n"
	for line := range strings.Lines(flags.FlagUsages()) {
		form, usage, _ := strings.Cut(strings.TrimSpace(line), "  ")
		markdown += "**" + escapeMarkdown(form) + "**\n: " + escapeMarkdown(strings.TrimSpace(usage)) + "\n\n"
	}
	return markdown
}

func escapeMarkdown(text string) string { return markdownSign.ReplaceAllString(text, `\$0`) }
