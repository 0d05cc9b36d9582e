package location

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// ErrOutput marks the refusal of a file that a command would write.
var ErrOutput = errors.New("it would be replaced")

// IsLocal reports whether a text is a path, and neither a URL nor a remote of rclone.
func IsLocal(text string) bool { return !schemeSyntax.MatchString(text) && !isInRemote(text) }

// A colon in a file's own name, as in "job:site.prom", is no sign of a remote.
func isInRemote(path string) bool { return strings.Contains(path, "/") && namesRemote(path) }

// GuardOutputs refuses the files that flags ask for, if one would replace an input,
// a key, another output, or an object in one of the arguments' folders.
func GuardOutputs(named []settings.File, arguments []string) error {
	for i, file := range named {
		if !file.IsOutput {
			continue
		}
		switch {
		case schemeSyntax.MatchString(file.Path):
			return settings.Usagef("--%s takes a local file", file.Flag)
		case isInRemote(file.Path):
			return settings.Usagef("--%s takes a local file, and %q looks like a remote of rclone or scp; for a file of that name, write ./%[2]s", file.Flag, file.Path)
		}
		err := GuardFile(file.Path, slices.Delete(slices.Clone(named), i, i+1))
		for _, argument := range arguments {
			err = cmp.Or(err, guardFolder(file, settings.ExpandHome(argument), arguments))
		}
		if err != nil {
			return settings.Usagef("--%s %s: %w", file.Flag, file.Path, err)
		}
	}
	return nil
}

// GuardFile refuses to write over a key, a manifest or one of the named files.
func GuardFile(path string, named []settings.File) error {
	for _, other := range named {
		if key, inside := files.Within(other.Path, path); inside && key == "" {
			return fmt.Errorf("--%s names the same file, and %w", other.Flag, ErrOutput)
		}
	}
	switch head := readHead(path); {
	case strings.Contains(head, "-----BEGIN ") && strings.Contains(head, " KEY-----"):
		return fmt.Errorf("the file holds a key, and %w", ErrOutput)
	case strings.HasPrefix(head, `{"format":"micebatch-`):
		return fmt.Errorf("the file is a manifest, and %w", ErrOutput)
	}
	return nil
}

func guardFolder(file settings.File, argument string, arguments []string) error {
	switch key, inside := files.Within(argument, file.Path); {
	case !inside:
	case key == "":
		return fmt.Errorf("the argument %s names the same file, and %w", argument, ErrOutput)
	case key == manifest.Name || strings.HasPrefix(key, sources.StateFolder):
		return fmt.Errorf("that name is reserved in %s, and %w", argument, ErrOutput)
	case !isEarlierOutput(file, arguments):
		return fmt.Errorf("that is one of the files in %s, and %w; name a file outside that folder", argument, ErrOutput)
	}
	return nil
}

// isEarlierOutput reports whether a file is missing, or is what its flag writes.
func isEarlierOutput(file settings.File, folders []string) bool {
	head := readHead(file.Path)
	first, _, _ := strings.Cut(head, "\n")
	switch file.Flag {
	case "metrics-file":
		return head == "" || strings.HasPrefix(first, "# HELP micebatch_")
	case "changes":
		return head == "" || strings.HasPrefix(first, `{"key":`) && strings.Contains(first, `"action":`)
	case "cpuprofile":
		return head == "" || strings.HasPrefix(head, "\x1f\x8b") && !strings.HasSuffix(file.Path, "gz")
	}
	return head == "" || listsKeys(head, folders)
}

// listsKeys reports whether most lines name a file. Some may have gone since.
func listsKeys(text string, folders []string) bool {
	var lines, keys int
	for line := range strings.Lines(text) {
		key := strings.TrimSuffix(line, "\n")
		if inner, err := strconv.Unquote(key); err == nil {
			key = inner
		}
		if lines++; key != "" && slices.ContainsFunc(folders, func(folder string) bool {
			_, err := os.Lstat(filepath.Join(settings.ExpandHome(folder), key))
			return err == nil
		}) {
			keys++
		}
	}
	return 2*keys > lines
}

func readHead(path string) string {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return ""
	}
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	head, _ := io.ReadAll(io.LimitReader(file, 16<<10))
	return string(head)
}
