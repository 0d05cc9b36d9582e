// Package profiles holds named job settings, and reads users' own.
//
// A profile is a TOML file whose keys are the names of micebatch's flags:
//
//	# Pages for the CDN.
//	record-size = "16KiB"
//	exclude = ["**/*.map", "drafts/**"]
//
//	[[rule]]
//	match = "assets/**"
//	cache-control = "max-age=31536000, immutable"
package profiles

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/micebatch/micebatch/internal/textfile"
)

//go:embed *.toml
var builtIn embed.FS

const (
	extension   = ".toml"
	maxFileSize = 1 << 20
)

// A Profile is a set of values for flags.
type Profile struct {
	// Name is a built-in profile's name, or a file's path.
	Name string
	// Summary is the first line of Text, if that is a comment.
	Summary string
	// Text is the whole file, in UTF-8.
	Text string
	// Settings maps a flag's name, without dashes, to its values as they would be
	// typed. Only a list gives more or fewer than one.
	Settings map[string][]string
	// Rules apply in order, over the Settings.
	Rules []Rule
}

// Names returns the names of the built-in profiles, in order.
func Names() []string {
	files, _ := fs.Glob(builtIn, "*"+extension) // the pattern is valid
	for i, file := range files {
		files[i] = strings.TrimSuffix(file, extension)
	}
	return files
}

// Load returns the built-in profile of that name, or else reads the file. Every
// key must be among the known flag names; "_" may stand for "-".
func Load(nameOrFile string, known []string) (Profile, error) {
	profile, err := load(nameOrFile, known)
	if err != nil {
		return Profile{}, fmt.Errorf("profile %q: %w", nameOrFile, err)
	}
	return profile, nil
}

func load(name string, known []string) (Profile, error) {
	data, err := read(name)
	if err != nil {
		return Profile{}, err
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return Profile{}, err
	}
	profile, err := parse(text, known)
	if err != nil {
		return Profile{}, err
	}
	profile.Name = name
	first, _, _ := strings.Cut(strings.TrimSpace(text), "\n")
	if comment, ok := strings.CutPrefix(first, "#"); ok {
		profile.Summary = strings.TrimSpace(comment)
	}
	return profile, nil
}

func read(name string) ([]byte, error) {
	names := Names()
	if slices.Contains(names, name) {
		return builtIn.ReadFile(name + extension)
	}
	data, err := textfile.ReadFile(name, maxFileSize)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("no such file or built-in profile (%s)%s %s",
			strings.Join(names, ", "), suggest(strings.TrimSuffix(name, extension), names), awsHint)
	}
	return data, err
}

// Peek returns one setting's text from a profile that may be wrong elsewhere, or "".
func Peek(nameOrFile, key string) string {
	data, _ := read(nameOrFile)
	text, _ := textfile.Decode(data)
	for line := range strings.Lines(text) {
		if name, _, _ := strings.Cut(line, "="); strings.ReplaceAll(strings.TrimSpace(name), "_", "-") != key {
			continue
		}
		if profile, err := parse(line, []string{key}); err == nil && len(profile.Settings[key]) == 1 {
			return profile.Settings[key][0]
		}
	}
	return ""
}
