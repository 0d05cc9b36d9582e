package listing

import (
	"cmp"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// earlierOutputs finds the destinations of other runs inside a source on disk, whose
// files would be encoded a second time.
type earlierOutputs struct {
	b         *batch.Batch
	source    sources.Source
	root      string
	selection Selection

	mu    sync.Mutex
	found map[string]*earlierOutput // by folder, with its slash
	// inspected is a folder that has been looked at, as have all above it. Keys mostly
	// come in order, so each folder takes one look.
	inspected string
}

type earlierOutput struct {
	// keys are those of its manifest. Other files in its folder are not its own.
	keys []string
	// isWhole says that no manifest tells which files are its own, so any may be.
	isWhole bool
	warned  bool
}

// screen drops the files of such a destination, and warns once of each. If no manifest
// tells which they are, it marks all as ignored, so that none counts as gone and is deleted.
func (e *earlierOutputs) screen(object *sources.Object) (keep bool) {
	key := object.Key
	e.mu.Lock()
	defer e.mu.Unlock()
	parent := key[:strings.LastIndexByte(key, '/')+1]
	if parent == e.inspected && len(e.found) == 0 {
		return true
	}
	for folder := range foldersOf(key) {
		if e.found[folder] == nil && !strings.HasPrefix(e.inspected, folder) {
			e.inspect(folder)
		}
		if output := e.found[folder]; output != nil && (output.isWhole || output.has(key[len(folder):])) {
			if e.selection.Matches(key) {
				output.warnOnce(e.b, folder)
			}
			object.Ignored = cmp.Or(object.Ignored, sources.MaybeOutput)
			return !output.has(key[len(folder):])
		}
	}
	e.inspected = parent
	return true
}

func (o *earlierOutput) has(key string) bool {
	_, isListed := slices.BinarySearch(o.keys, key)
	return isListed || isBookkeeping(key)
}

func (o *earlierOutput) warnOnce(b *batch.Batch, folder string) {
	if !o.warned {
		o.warned = true
		b.Warn("", fmt.Sprintf("left out the output of an earlier run in %q; exclude that folder, or move it out of the source", folder))
	}
}

// isBookkeeping reports whether a destination's key is its manifest or working state.
func isBookkeeping(key string) bool {
	return key == manifest.Name || strings.HasPrefix(key, sources.StateFolder)
}

// foldersOf yields "a/" and "a/b/" for "a/b/c".
func foldersOf(key string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for end := range len(key) {
			if key[end] == '/' && !yield(key[:end+1]) {
				return
			}
		}
	}
}

func (e *earlierOutputs) inspect(folder string) {
	path := filepath.Join(e.root, filepath.FromSlash(folder))
	if hasCheckpoints(path) {
		e.found[folder] = &earlierOutput{isWhole: true}
	} else if _, err := os.Lstat(filepath.Join(path, manifest.Name)); err == nil {
		keys, err := e.listedKeys(folder)
		e.found[folder] = &earlierOutput{keys: keys, isWhole: err != nil}
	}
}

// hasCheckpoints reports whether a run into a folder is unfinished.
func hasCheckpoints(path string) bool {
	state, _ := os.ReadDir(filepath.Join(path, sources.StateFolder)) // it is missing as a rule
	return slices.ContainsFunc(state, func(file os.DirEntry) bool { return filepath.Ext(file.Name()) == ".checkpoint" })
}

func (e *earlierOutputs) listedKeys(folder string) (keys []string, _ error) {
	file, err := ledger.OpenManifest(e.b.Ctx, e.source, folder+manifest.Name, nil)
	if err != nil {
		return nil, err
	}
	for entry, err := range file.Entries() {
		if err != nil {
			return nil, err
		}
		keys = append(keys, entry.Key)
	}
	return keys, nil
}
