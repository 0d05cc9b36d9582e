package main

import (
	"cmp"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/help"
)

//go:generate go run . reference ../../../../docs/commands.md

const referenceHead = `<!-- Written by "go generate ./cmd/micebatch/internal/manuals". Change the program's help, not this page. -->

# Commands and flags

This page says what ` + "`--help`" + ` says. Other pages describe [locations and keys](locations.md),
[variables and profiles](profiles.md), [exit codes and JSON](scripting.md), and [limits](limits.md).
`

// reference returns docs/commands.md. The flags of a subject are described once, after the commands.
func reference(root *cobra.Command) string {
	var page strings.Builder
	page.WriteString(referenceHead)
	for _, task := range help.Tasks(root) {
		fmt.Fprintf(&page, "\n| %s | What it does |\n|---|---|\n", task.Title)
		for _, command := range task.Commands {
			fmt.Fprintf(&page, "| [`%s`](#%[1]s) | %s |\n", command.Name(), command.Short)
		}
	}
	commands := below(root)
	for _, command := range commands {
		page.WriteString(commandSection(command))
	}
	for _, title := range help.Titles() {
		page.WriteString(subjectSection(title, commands))
	}
	root.InitDefaultVersionFlag()
	page.WriteString("\n## " + help.GlobalFlags + "\n" + flagTable(help.Groups(root)[0].Flags))
	return page.String()
}

// below returns the commands in the order of the help. The shells' own texts are left to that.
func below(parent *cobra.Command) (commands []*cobra.Command) {
	for _, task := range help.Tasks(parent) {
		for _, command := range task.Commands {
			if commands = append(commands, command); command.Name() != "completion" {
				commands = append(commands, below(command)...)
			}
		}
	}
	return commands
}

func nameOf(command *cobra.Command) string {
	return strings.TrimPrefix(command.CommandPath(), "micebatch ")
}

var exampleStart = regexp.MustCompile(`(?m)^  (\S)`)

func commandSection(command *cobra.Command) string {
	groups := help.Groups(command)
	section := fmt.Sprintf("\n## %s\n\n`%s`\n\n", nameOf(command), command.UseLine())
	section += flagName.ReplaceAllString(proseAsMarkdown(cmp.Or(command.Long, command.Short+".")), "$1`$2`")
	section += "```console\n" + exampleStart.ReplaceAllString(command.Example, "$$ $1") + "\n```\n"
	if command.Name() == "completion" {
		groups = help.Groups(command.Commands()[0]) // the shells have the same flags
	}
	var links []string
	for _, group := range groups {
		if group.Title == help.OwnFlags {
			section += flagTable(group.Flags)
		} else if group.Title != help.GlobalFlags {
			anchor := strings.ReplaceAll(strings.ToLower(group.Title), " ", "-")
			links = append(links, fmt.Sprintf("[%s](#%s)", strings.TrimPrefix(group.Title, "Flags for "), anchor))
		}
	}
	if links != nil {
		section += "\nMore flags: " + strings.Join(links, ", ") + ".\n"
	}
	return section
}

func flagTable(flags *pflag.FlagSet) string {
	table := "\n| Flag | Meaning |\n|---|---|\n"
	for form, usage := range described(flags) {
		table += row(form, usage) + "\n"
	}
	return table
}

// subjectSection gives a flag one row for each meaning that it has.
func subjectSection(title string, commands []*cobra.Command) string {
	var rows []string
	var note string
	users := map[string][]string{}
	for _, command := range commands {
		for _, group := range help.Groups(command) {
			for form, usage := range described(group.Flags) {
				line := row(form, usage)
				users[line] = append(users[line], nameOf(command))
				if group.Title == title && !slices.Contains(rows, line) {
					rows, note = append(rows, line), group.Note
				}
			}
		}
	}
	section := "\n## " + title + "\n\n"
	if slices.ContainsFunc(rows, func(line string) bool { return !slices.Equal(users[line], users[rows[0]]) }) {
		section += "| Flag | Meaning | Commands |\n|---|---|---|\n"
		for _, line := range rows {
			section += line + " " + strings.Join(users[line], ", ") + " |\n"
		}
	} else {
		section += "| Flag | Meaning |\n|---|---|\n" + strings.Join(rows, "\n") + "\n"
	}
	if note != "" {
		section += "\n" + flagName.ReplaceAllString(note, "$1`$2`") + "\n"
	}
	return section
}

var flagName = regexp.MustCompile(`(^|[\s(])(--[a-z][a-z0-9-]*)`)

func row(form, usage string) string {
	meaning := flagName.ReplaceAllString(escapeMarkdown(usage), "$1`$2`")
	return "| `" + form + "` | " + strings.ReplaceAll(meaning, "|", `\|`) + " |"
}

// described yields each flag's form and meaning as --help has them.
func described(flags *pflag.FlagSet) iter.Seq2[string, string] {
	return func(yield func(form, usage string) bool) {
		for line := range strings.Lines(flags.FlagUsages()) {
			form, usage, _ := strings.Cut(strings.TrimSpace(line), "  ")
			if !yield(form, strings.TrimSpace(usage)) {
				return
			}
		}
	}
}
