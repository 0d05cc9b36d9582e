package settings

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/micebatch/micebatch/profiles"
)

// The flags that name a file, in whichever command has them.
var (
	inputFlags  = []string{profileFlag, "sign-key", "public-key", "files-from", "plan", "manifest", "src-manifest", "cert", "cert-key", "ocsp"}
	outputFlags = []string{"metrics-file", "changes", "failed-keys", "cpuprofile", "svg", "save-profile"}
)

// A File is one that a flag names.
type File struct {
	Flag, Path string
	IsOutput   bool
}

// Files returns those that a command's flags name.
func Files(flags *pflag.FlagSet) (files []File) {
	for _, name := range slices.Concat(inputFlags, outputFlags) {
		for _, path := range textsOf(flags.Lookup(name)) {
			if path != "" && path != "-" {
				files = append(files, File{name, path, slices.Contains(outputFlags, name)})
			}
		}
	}
	return files
}

func textsOf(flag *pflag.Flag) []string {
	if flag == nil {
		return nil
	}
	if list, isList := flag.Value.(pflag.SliceValue); isList {
		return list.GetSlice()
	}
	return []string{flag.Value.String()}
}

// listFile defines a flag for a list that a run writes at its end, when it would be
// too late to refuse the name.
func (f *Flags) listFile(path *string, name, usage string) {
	f.StringVar(path, name, "", usage)
	f.then(func() error {
		if info, err := os.Stat(*path); *path == "-" || err == nil && !info.Mode().IsRegular() {
			return fmt.Errorf("--%s %s: that is not a regular file; name one, which is then replaced whole", name, *path)
		}
		return nil
	})
}

// ExpandHome does for "~/" what a shell would have, unless a file has that very path.
func ExpandHome(path string) string {
	if path != "~" && !strings.HasPrefix(filepath.ToSlash(path), "~/") {
		return path
	}
	home, err := os.UserHomeDir()
	if _, statErr := os.Lstat(path); err != nil || statErr == nil {
		return path
	}
	return home + path[1:]
}

func expandHome(flag *pflag.Flag) {
	if flag.Name != profileFlag && slices.Contains(slices.Concat(inputFlags, outputFlags, []string{"dir"}), flag.Name) {
		_ = flag.Value.Set(ExpandHome(flag.Value.String())) // any text will do
	}
}

// FindMetricsFile looks for that one setting, whatever is wrong with the others.
func FindMetricsFile(command *cobra.Command, args []string) string {
	const name = "metrics-file"
	if command.HasParent() && command.Flags().Lookup(name) == nil { // the root stands for a mistyped command
		return ""
	}
	find := func(flag string) (values []string) {
		for i, arg := range args {
			if rest, found := strings.CutPrefix(arg, "--"+flag+"="); found {
				values = append(values, rest)
			} else if arg == "--"+flag && i+1 < len(args) && !namesFlag(command.Root(), args[i+1]) {
				values = append(values, args[i+1])
			}
		}
		if values == nil {
			return valuesIn(os.Getenv(variableOf(flag)))
		}
		return values
	}
	if paths := find(name); len(paths) > 0 && paths[len(paths)-1] != "" {
		return ExpandHome(paths[len(paths)-1])
	}
	for _, profile := range slices.Backward(find(profileFlag)) {
		if path := profiles.Peek(ExpandHome(profile), name); path != "" {
			return ExpandHome(path)
		}
	}
	return ""
}
