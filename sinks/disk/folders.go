package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"syscall"

	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/sinks"
)

// Keys arrive nearly in order, so a small memory of folders is enough.
const foldersRemembered = 4096

// folders makes the folders below a root. It never passes through a link, which
// could lead out of the root.
type folders struct {
	root  string
	mu    sync.Mutex
	known map[string]bool
	heirs map[string]heir
	// The root and its ancestors, as far as we made them, and whether their own
	// names are durable yet.
	made     []string
	unsynced bool
}

func (f *folders) makeRoot() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	for path := filepath.Clean(f.root); filepath.Dir(path) != path; path = filepath.Dir(path) {
		if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		f.made, f.unsynced = append(f.made, path), true
	}
	if err := os.MkdirAll(f.root, 0o777); err != nil {
		return fmt.Errorf("make the folder %s: %w", f.root, files.Cause(err))
	}
	return nil
}

// unmakeRoot leaves no trace of a run that was refused.
func (f *folders) unmakeRoot() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for len(f.made) > 0 && syscall.Rmdir(f.made[0]) == nil {
		f.made = f.made[1:]
	}
}

// takeNewParents returns the folders above the root that need a sync.
func (f *folders) takeNewParents() (parents []string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.unsynced {
		for _, path := range f.made {
			parents = append(parents, filepath.Dir(path))
		}
	}
	f.unsynced = false
	return parents
}

// isKnown reports whether a folder was made or seen lately.
func (f *folders) isKnown(name string) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return name == "." || f.known[name]
}

func (f *folders) make(name string) error {
	if f.isKnown(name) {
		return nil
	}
	if err := f.make(filepath.Dir(name)); err != nil {
		return err
	}
	if err := os.Mkdir(f.root+name, 0o777); err != nil {
		if info, statErr := files.Stat(f.root+name, false); statErr != nil {
			return err
		} else if info.Kind != files.Folder {
			return notAFolder(f.root+name, info.Kind)
		}
	}
	f.remember(name)
	return nil
}

func (f *folders) remember(name string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.known == nil || len(f.known) >= foldersRemembered {
		f.known = map[string]bool{}
	}
	f.known[name] = true
}

// An heir is the folder from which a new file gets its group and its ACL.
type heir struct {
	name     string
	heritage string
	known    bool
}

// heirOf returns the folder itself, or the nearest above it that exists.
func (f *folders) heirOf(name string) heir {
	f.mu.Lock()
	h, found := f.heirs[name]
	f.mu.Unlock()
	if found {
		return h
	}
	if name != "." {
		h = f.heirOf(filepath.Dir(name))
	}
	if name == "." || h.name == filepath.Dir(name) && isFolder(f.root+name) {
		h = heir{name: name}
		h.heritage, h.known = files.Heritage(f.root + name)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.heirs == nil || len(f.heirs) >= foldersRemembered {
		f.heirs = map[string]heir{}
	}
	f.heirs[name] = h
	return h
}

func isFolder(path string) bool {
	info, err := files.Stat(path, false)
	return err == nil && info.Kind == files.Folder
}

func notAFolder(path string, kind files.Kind) error {
	if kind == files.Link {
		return fmt.Errorf("%w: %s is a symbolic link, which could lead out of the destination", sinks.ErrConflict, path)
	}
	return fmt.Errorf("%w: %s is a file, and this key needs a folder there", sinks.ErrConflict, path)
}

func (f *folders) refuseLinks(name string) error {
	for ; name != "."; name = filepath.Dir(name) {
		if info, err := files.Stat(f.root+name, false); err == nil && info.Kind == files.Link {
			return notAFolder(f.root+name, info.Kind)
		}
	}
	return nil
}

// prune removes a folder and its parents, as far as they are empty.
func (f *folders) prune(name string) {
	for ; name != "." && syscall.Rmdir(f.root+name) == nil; name = filepath.Dir(name) {
		f.forget()
	}
}

func (f *folders) forget() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.known, f.heirs = nil, nil
}
