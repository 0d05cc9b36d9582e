// Package help sorts commands by task and flags by subject, for --help, the man pages
// and the reference.
package help

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// Install has a tree of commands print its help in groups.
func Install(root *cobra.Command) {
	root.SetUsageFunc(func(command *cobra.Command) error {
		_, err := fmt.Fprint(command.OutOrStderr(), usage(command))
		return err
	})
}

func usage(command *cobra.Command) string {
	sections := []string{"Usage:\n  " + command.UseLine() + "\n"}
	if command.HasAvailableSubCommands() {
		sections[0] = "Usage:\n  " + command.CommandPath() + " COMMAND [flags]\n"
	}
	if command.HasExample() {
		sections = append(sections, "Examples:\n"+command.Example+"\n")
	}
	for _, task := range Tasks(command) {
		list := task.Title + ":\n"
		for _, child := range task.Commands {
			list += fmt.Sprintf("  %-11s %s\n", child.Name(), child.Short)
		}
		sections = append(sections, list)
	}
	for _, group := range Groups(command) {
		list := group.Title + ":\n" + group.Flags.FlagUsages()
		if group.Note != "" {
			list += "      " + group.Note + "\n"
		}
		sections = append(sections, list)
	}
	if command.HasAvailableSubCommands() {
		sections = append(sections, fmt.Sprintf("Run '%s COMMAND --help' for a command's flags.\n", command.CommandPath()))
	}
	return strings.Join(sections, "\n")
}

// A Task is some commands under a title.
type Task struct {
	Title    string
	Commands []*cobra.Command
}

// Tasks returns the commands right below one.
func Tasks(parent *cobra.Command) (sorted []Task) {
	left := slices.DeleteFunc(slices.Clone(parent.Commands()), func(child *cobra.Command) bool { return !child.IsAvailableCommand() })
	for _, task := range tasks {
		var found []*cobra.Command
		for _, name := range task.commands {
			if i := slices.IndexFunc(left, func(child *cobra.Command) bool { return words(child) == name }); i >= 0 {
				found = append(found, left[i])
				left = slices.Delete(left, i, i+1)
			}
		}
		if found != nil {
			sorted = append(sorted, Task{task.title, found})
		}
	}
	switch {
	case len(left) == 0:
		return sorted
	case sorted == nil:
		return []Task{{"Commands", left}}
	}
	return append(sorted, Task{otherCommands, left})
}

// words returns what is typed after the program's name.
func words(command *cobra.Command) string {
	_, rest, _ := strings.Cut(command.CommandPath(), " ")
	return rest
}

// A Group is some flags under a title.
type Group struct {
	Title, Note string
	Flags       *pflag.FlagSet
}

// The titles of a command's first group and of its last.
const (
	OwnFlags    = "Flags"
	GlobalFlags = "Global flags"
)

// Titles returns those of all subjects, in order.
func Titles() (titles []string) {
	for _, subject := range subjects {
		titles = append(titles, subjectTitle(subject.title))
	}
	return titles
}

func subjectTitle(subject string) string { return "Flags for " + subject }

// Groups returns each flag that does something for a command, once.
func Groups(command *cobra.Command) []Group {
	top, _, _ := strings.Cut(words(command), " ")
	layout := cmp.Or(commands[words(command)], commands[top])
	command.InitDefaultHelpFlag()
	global := command.Root().PersistentFlags()
	left := map[string]*pflag.Flag{}
	var local, inherited []string
	command.Flags().VisitAll(func(flag *pflag.Flag) {
		if flag.Hidden || slices.Contains(strings.Fields(layout.idle), flag.Name) {
			return
		}
		left[flag.Name] = flag
		if global.Lookup(flag.Name) != nil || flag.Name == "help" || flag.Name == "version" {
			inherited = append(inherited, flag.Name)
		} else {
			local = append(local, flag.Name)
		}
	})
	take := func(into Group, names []string) {
		for _, name := range names {
			if flag := left[name]; flag != nil {
				into.Flags.AddFlag(flag)
				delete(left, name)
			}
		}
	}

	groups := []Group{newGroup(OwnFlags, "")}
	take(groups[0], strings.Fields(layout.first))
	for _, subject := range subjects {
		group := newGroup(subjectTitle(subject.title), subject.note)
		take(group, strings.Fields(subject.flags))
		groups = append(groups, group)
	}
	take(groups[0], local)
	last := newGroup(GlobalFlags, "")
	slices.Sort(inherited)
	take(last, inherited)
	return slices.DeleteFunc(append(groups, last), func(group Group) bool { return !group.Flags.HasFlags() })
}

func newGroup(title, note string) Group {
	flags := pflag.NewFlagSet(title, pflag.ContinueOnError)
	flags.SortFlags = false
	return Group{title, note, flags}
}
