package disk

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"slices"
	"strings"

	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/sources"
)

// List implements [sources.Source].
func (s *Source) List(ctx context.Context, folder string) iter.Seq2[sources.Object, error] {
	return s.list(ctx, folder, keyRange{})
}

// ListRange implements [sources.Ranged]. It enters no folder outside the range.
func (s *Source) ListRange(ctx context.Context, from, to string) iter.Seq2[sources.Object, error] {
	return s.list(ctx, "", keyRange{from, to})
}

// A keyRange includes from, and excludes to. An empty to means no end.
type keyRange struct{ from, to string }

func (r keyRange) has(key string) bool { return r.from <= key && (r.to == "" || key < r.to) }

// reaches reports whether the range has a key that starts with folder.
func (r keyRange) reaches(folder string) bool {
	return r.has(folder) || strings.HasPrefix(r.from, folder) && r.has(r.from)
}

func (s *Source) list(ctx context.Context, folder string, keys keyRange) iter.Seq2[sources.Object, error] {
	return func(yield func(sources.Object, error) bool) {
		w := &walk{Source: s, keys: keys, skip: map[string]bool{strings.TrimSuffix(sources.StateFolder, "/"): true}}
		var cause error
		w.yield = func(object sources.Object) bool {
			cause = context.Cause(ctx)
			return cause == nil && yield(object, nil)
		}
		w.skipBelow(folder)
		if err := w.enter(folder); err != nil && !errors.Is(err, errStopped) && !errors.Is(err, fs.ErrNotExist) {
			cause = fmt.Errorf("read the folder %s: %w", s.path(folder), err)
		}
		if cause != nil {
			yield(sources.Object{}, cause)
		}
	}
}

var errStopped = errors.New("the listing was stopped")

type walk struct {
	*Source
	keys      keyRange
	yield     func(sources.Object) bool
	skip      map[string]bool
	ancestors []fs.FileInfo // kept only while following links
}

// skipBelow finds the keys that the skipped paths have below a folder.
func (w *walk) skipBelow(folder string) {
	for _, path := range w.options.Skip {
		if key, ok := files.Within(w.path(folder), path); ok {
			w.skip[folder+key] = true
		}
	}
}

// enter walks a folder. Its error is about that folder itself, or is errStopped.
func (w *walk) enter(folder string) error {
	dir, err := os.OpenFile(w.path(folder), os.O_RDONLY|files.NoWait, 0)
	if err != nil {
		return files.Cause(err)
	}
	defer dir.Close()
	if w.options.FollowSymlinks {
		self, err := dir.Stat()
		if err != nil {
			return files.Cause(err)
		}
		if slices.ContainsFunc(w.ancestors, func(a fs.FileInfo) bool { return os.SameFile(a, self) }) {
			if !w.keys.has(folder) {
				return nil
			}
			return w.emit(sources.Object{Key: folder, Ignored: sources.LinkLoop})
		}
		w.ancestors = append(w.ancestors, self)
		defer func() { w.ancestors = w.ancestors[:len(w.ancestors)-1] }()
	}
	names, err := w.sortedNames(dir, folder)
	if err != nil {
		return files.Cause(err)
	}
	for _, name := range names {
		if err := w.visit(dir, folder+name, name); err != nil {
			return err
		}
	}
	return nil
}

// sortedNames ends each folder's name with a slash, which puts it in key order.
func (w *walk) sortedNames(dir *os.File, folder string) ([]string, error) {
	var names []string
	for {
		entries, err := dir.ReadDir(1024)
		for _, entry := range entries {
			name, isFolder := entry.Name(), entry.IsDir()
			if w.options.FollowSymlinks && entry.Type()&fs.ModeSymlink != 0 {
				isFolder = w.examineLink(dir, folder, name)
			}
			if isFolder {
				name += "/"
			}
			names = append(names, name)
		}
		if errors.Is(err, io.EOF) {
			slices.Sort(names)
			return names, nil
		} else if err != nil {
			return nil, err
		}
	}
}

// examineLink keeps a link from leading the walk into a skipped path.
func (w *walk) examineLink(dir *os.File, folder, name string) (isFolder bool) {
	if w.skipped(w.path(folder + name)) {
		w.skip[folder+name] = true
	}
	if info, err := files.StatIn(dir, name, true); err != nil || info.Kind != files.Folder {
		return false
	}
	w.skipBelow(folder + name + "/")
	return true
}

// visit passes over what has vanished since its folder was read.
func (w *walk) visit(dir *os.File, key, name string) error {
	bare, isFolder := strings.CutSuffix(key, "/")
	if inRange := w.keys.has(key) || isFolder && w.keys.reaches(key); !inRange {
		return nil
	}
	if w.skip[bare] || isFolder && w.options.Prune != nil && w.options.Prune(bare) {
		return nil
	}
	if isFolder {
		switch err := w.enter(key); {
		case err == nil || errors.Is(err, fs.ErrNotExist):
			return nil
		case errors.Is(err, errStopped):
			return err
		default:
			return w.emit(sources.Object{Key: key, Err: fmt.Errorf("read the folder: %w", err)})
		}
	}
	info, err := files.StatIn(dir, name, false)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil && info.Kind == files.Link && w.options.FollowSymlinks {
		if info, err = files.StatIn(dir, name, true); err != nil {
			err = fmt.Errorf("follow the link: %w", err)
		}
	}
	if err != nil {
		return w.emit(sources.Object{Key: key, Err: err})
	}
	return w.emit(objectOf(key, info))
}

func (w *walk) emit(object sources.Object) error {
	if !w.yield(object) {
		return errStopped
	}
	return nil
}
