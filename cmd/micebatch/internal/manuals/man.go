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

	"github.com/micebatch/micebatch/cmd/micebatch/internal/help"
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
	command.DisableAutoGenTag = true
	command.Long = proseAsMarkdown(cmp.Or(command.Long, command.Short+"."))
	for _, group := range help.Groups(command) {
		command.Long += flagsAsMarkdown(group)
	}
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
func flagsAsMarkdown(group help.Group) string {
	markdown := "# " + strings.ToUpper(group.Title) + "\n\n"
	for form, usage := range described(group.Flags) {
		markdown += "**" + escapeMarkdown(form) + "**\n: " + escapeMarkdown(usage) + "\n\n"
	}
	return markdown + escapeMarkdown(group.Note) + "\n\n"
}

func escapeMarkdown(text string) string { return markdownSign.ReplaceAllString(text, `\$0`) }
