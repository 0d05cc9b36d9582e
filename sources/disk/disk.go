// Package disk reads the files below a folder.
package disk

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"unicode/utf8"

	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/sources"
)

// Options change what a [Source] lists and how it reads.
type Options struct {
	// FollowSymlinks lists what links point to. Without it they are ignored.
	FollowSymlinks bool
	// Mmap maps files into memory instead of reading them.
	Mmap bool
	// Direct reads a large file that is not cached around the page cache, where the
	// system allows. It is for jobs that pass over a file once, since a second pass
	// must then go to the disk again. It takes the process 24 MiB more.
	Direct bool
	// Skip holds paths to leave out, by whatever way the walk reaches them.
	Skip []string
	// Prune, if set, says which folders not to enter. It gets a key without a
	// slash at its end.
	Prune func(folder string) bool
}

// A Source is a [sources.Source] on a file system.
type Source struct {
	root    string // ends with a separator
	options Options
}

var (
	_ sources.Source = (*Source)(nil)
	_ sources.Ranged = (*Source)(nil)
)

// New returns the source for the files below root.
func New(root string, options Options) *Source {
	return &Source{root: files.AsPrefix(root), options: options}
}

// Without returns a source like s that also skips these paths. The engine calls it
// with what a run writes.
func (s *Source) Without(paths ...string) sources.Source {
	narrower := *s
	narrower.options.Skip = slices.Concat(s.options.Skip, paths)
	return &narrower
}

// Place implements [sources.Placed].
func (s *Source) Place() (service, root string) { return "", s.root }

// Parent implements [sources.Nested].
func (s *Source) Parent() (parent sources.Source, prefix string) {
	above, name := filepath.Split(files.Resolve(s.root))
	if name == "" {
		return nil, ""
	}
	return New(above, Options{}), name + "/"
}

// Memory implements [sources.Source]. Files are read straight into the caller's
// buffers.
func (*Source) Memory(int64) (least, most int64) { return 0, 0 }

// Stat implements [sources.Source].
func (s *Source) Stat(_ context.Context, key string) (sources.Object, error) {
	name, err := files.LocalName(key)
	if err != nil {
		return sources.Object{}, err
	}
	if !s.options.FollowSymlinks && s.belowLink(name) {
		return sources.Object{Key: key, Ignored: sources.Link}, nil
	}
	info, err := files.Stat(s.root+name, s.options.FollowSymlinks)
	switch {
	case errors.Is(err, syscall.ENOTDIR):
		return sources.Object{}, fs.ErrNotExist
	case err != nil:
		return sources.Object{}, err
	case s.skipped(s.root + name):
		return sources.Object{}, fmt.Errorf("it is part of the output: %w", fs.ErrNotExist)
	case info.Kind == files.Folder:
		return sources.Object{}, errFolder
	}
	return objectOf(key, info), nil
}

// errFolder counts as a missing object, as it would in a listing.
var errFolder = folderError{}

type folderError struct{}

func (folderError) Error() string { return "it is a folder, not a file" }
func (folderError) Unwrap() error { return fs.ErrNotExist }

func (s *Source) belowLink(name string) bool {
	for folder := filepath.Dir(name); folder != "."; folder = filepath.Dir(folder) {
		if info, err := files.Stat(s.root+folder, false); err == nil && info.Kind == files.Link {
			return true
		}
	}
	return false
}

func (s *Source) skipped(path string) bool {
	for _, skip := range s.options.Skip {
		if _, ok := files.Within(skip, path); ok {
			return true
		}
	}
	return false
}

func (s *Source) path(key string) string {
	return s.root + filepath.FromSlash(strings.TrimSuffix(key, "/"))
}

func objectOf(key string, info files.Info) sources.Object {
	switch {
	case info.Kind == files.Link:
		return sources.Object{Key: key, Ignored: sources.Link}
	case info.Kind != files.Regular:
		return sources.Object{Key: key, Ignored: sources.SpecialFile}
	case !utf8.ValidString(key):
		return sources.Object{Key: key, Err: files.ErrNotUTF8}
	}
	version := sources.Version{MtimeNs: info.MtimeNs, CtimeNs: info.CtimeNs}
	return sources.Object{Key: key, Size: info.Size, Version: version, Inode: info.Inode, Mode: info.Mode}
}
