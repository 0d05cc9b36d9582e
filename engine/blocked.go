package engine

import (
	"iter"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/micebatch/micebatch/manifest"
)

// retryBlocked encodes the keys that an object without a source stands in the way of,
// as when a file has become a folder. Those objects alone are deleted early.
func (e *executor) retryBlocked(d *deleter, mayGoOn func() bool) (err error) {
	blocked := e.blocked
	e.blocked = nil
	if len(blocked) > 0 && mayGoOn() {
		var keys []string
		for _, t := range blocked {
			keys = append(keys, t.Key)
		}
		obstacles := newObstacles(keys)
		err = d.each(obstacles.has, func([]manifest.Entry) error { return nil })
		// If a key that we cannot help fails again, nothing may be deleted.
		for _, explained := range []bool{false, true} {
			if explained && err == nil && mayGoOn() {
				err = d.deleteThose(obstacles.has)
			}
			if err == nil && mayGoOn() {
				err = e.retry(blocked, func(key string) bool { return obstacles.explains(key) == explained })
			}
		}
	}
	for _, t := range blocked {
		if !t.retried {
			e.fail(t.Key, t.Err)
		}
	}
	return err
}

func (e *executor) retry(tasks []*task, wanted func(key string) bool) error {
	return e.execute(func(admit func(*task)) error {
		for _, t := range tasks {
			if wanted(t.Key) {
				t.retried = true
				admit(t)
			}
		}
		return nil
	})
}

// obstacles finds the keys that a file system cannot hold beside the given ones.
type obstacles struct {
	files, folders map[string]bool // the given keys, and the folders that they need
	metFiles       map[string]bool // the obstacles that has was shown
	metFolders     map[string]bool
}

func newObstacles(keys []string) *obstacles {
	o := &obstacles{map[string]bool{}, map[string]bool{}, map[string]bool{}, map[string]bool{}}
	for _, key := range keys {
		o.files[foldName(key)] = true
		for folder := range foldersOf(foldName(key)) {
			o.folders[folder] = true
		}
	}
	return o
}

// has reports whether a key is in the way.
func (o *obstacles) has(key string) bool {
	name := foldName(key)
	if o.files[name] || o.folders[name] {
		o.metFiles[name] = true
		return true
	}
	for folder := range foldersOf(name) {
		if o.files[folder] {
			o.metFolders[folder] = true
			return true
		}
	}
	return false
}

// explains reports whether has has met something in the way of one of the given keys.
func (o *obstacles) explains(key string) bool {
	name := foldName(key)
	for folder := range foldersOf(name) {
		if o.metFiles[folder] {
			return true
		}
	}
	return o.metFiles[name] || o.metFolders[name]
}

// foldName makes equal the names that some store takes for one.
func foldName(key string) string {
	return strings.ReplaceAll(strings.ToLower(norm.NFC.String(key)), `\`, "/")
}

func foldersOf(key string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for i := range len(key) {
			if key[i] == '/' && !yield(key[:i]) {
				return
			}
		}
	}
}
