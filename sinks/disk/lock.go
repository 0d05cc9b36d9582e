package disk

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"

	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/sinks"
)

const (
	stateFolder = ".micebatch"
	lockSuffix  = ".lock"
	tempSuffix  = ".tmp"
)

// A lock is a locked file, and a folder of temporary files beside it.
type lock struct {
	sink *Sink
	base string // the path of both, without their suffixes
	file *flock.Flock
	// witness was open before any write, so a sync through it reports every error.
	witness *os.File
	uploads atomic.Uint64
	staging staging
	// heritage is what files get from the temporary folder.
	heritage string
	// isLocal says that this kernel itself keeps the files, and no server.
	isLocal bool
	// tookOver says that a holder died, perhaps with changes that are not durable.
	tookOver bool
}

// Lock implements [sinks.Sink].
func (s *Sink) Lock(_ context.Context, name string, conflicts func(other string) bool) (sinks.Lock, error) {
	l := &lock{sink: s, base: filepath.Join(s.root, stateFolder, name), staging: staging{filling: map[string]*stagedFolder{}}}
	if err := l.acquire(); err != nil {
		return nil, err
	}
	// Taking our own first means that of two rivals, at least one sees the other.
	err := l.clearRivals(conflicts)
	if err == nil {
		err = l.makeTemporaries()
	}
	if err == nil && l.tookOver {
		err = l.syncInherited()
	}
	if err != nil {
		return nil, errors.Join(err, l.Release())
	}
	s.held.Store(l)
	return l, nil
}

func (l *lock) acquire() error {
	// A run that ends removes its lock file, and the folder if that is then empty.
	var err error
	for try := range 100 {
		l.sink.folders.forget()
		if err = l.sink.folders.makeRoot(); err != nil {
			return err
		}
		if err = l.sink.folders.make(stateFolder); err == nil {
			l.file, err = take(l.base+lockSuffix, (*flock.Flock).TryLock)
		}
		if errors.Is(err, sinks.ErrLocked) && try < 2 {
			time.Sleep(5 * time.Millisecond) // IsLocked holds it for a moment
		} else if !errors.Is(err, fs.ErrNotExist) {
			break
		}
	}
	if err != nil && !errors.Is(err, sinks.ErrLocked) {
		return fmt.Errorf("write in %s: %w", l.sink.root, files.Cause(err))
	}
	return err
}

// IsLocked reports whether a live run holds the named lock.
func (s *Sink) IsLocked(name string) bool {
	file := flock.New(filepath.Join(s.root, stateFolder, name+lockSuffix), flock.SetFlag(os.O_RDONLY|files.NoFollow))
	defer file.Close()
	isFree, err := file.TryRLock()
	return err == nil && !isFree
}

// take locks the file that has this path now.
func take(path string, try func(*flock.Flock) (bool, error)) (*flock.Flock, error) {
	file := flock.New(path, flock.SetFlag(os.O_CREATE|os.O_RDWR|files.NoFollow), flock.SetPermissions(0o666))
	if locked, err := try(file); err != nil {
		return nil, err
	} else if !locked {
		return nil, fmt.Errorf("%w: it holds the lock %s; wait for it to end", sinks.ErrLocked, path)
	}
	opened, err := file.Stat()
	if current, _ := os.Lstat(path); err == nil && !os.SameFile(opened, current) {
		err = fs.ErrNotExist
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

func (l *lock) clearRivals(conflicts func(string) bool) error {
	folder, own := filepath.Split(l.base)
	entries, err := os.ReadDir(folder)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		name, isLock := strings.CutSuffix(entry.Name(), lockSuffix)
		if !isLock || name == own || !conflicts(name) {
			continue
		}
		// Shared, because the shards of one job all look at once.
		dead, err := take(folder+entry.Name(), (*flock.Flock).TryRLock)
		if err == nil {
			l.tookOver, err = true, discard(folder+name, dead)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

func (l *lock) makeTemporaries() (err error) {
	if _, err := os.Lstat(l.base + tempSuffix); err == nil {
		l.tookOver = true
	}
	if err = os.RemoveAll(l.base + tempSuffix); err != nil {
		return err
	}
	if err = os.Mkdir(l.base+tempSuffix, 0o777); err != nil {
		return err
	}
	l.heritage, _ = files.Heritage(l.base + tempSuffix)
	if l.witness, err = os.Open(l.base + tempSuffix); err != nil {
		return err
	}
	l.isLocal = files.IsLocal(l.witness)
	return nil
}

// syncInherited makes durable what a dead holder renamed last. We are about to read
// it, and to act on it.
func (l *lock) syncInherited() error {
	return l.sink.sync(math.MaxInt, func() error { return files.SyncFolders([]string{filepath.Dir(l.base), l.sink.root}) })
}

func (l *lock) temporaryName() string {
	return l.base + tempSuffix + string(filepath.Separator) + strconv.FormatUint(l.uploads.Add(1), 36)
}

// discard removes a lock and its temporary files.
func discard(base string, file *flock.Flock) error {
	if err := os.RemoveAll(base + tempSuffix); err != nil {
		return errors.Join(err, file.Close())
	}
	// Unix must remove it while it is locked. Windows can only once nobody has it open.
	if runtime.GOOS == "windows" {
		defer os.Remove(file.Path())
	} else {
		os.Remove(file.Path())
	}
	return file.Close()
}

// Lost returns a channel that never delivers: a file lock ends only with its process.
func (*lock) Lost() <-chan error { return nil }

func (l *lock) Release() error {
	l.sink.held.CompareAndSwap(l, nil)
	if l.witness != nil {
		l.witness.Close()
	}
	err := discard(l.base, l.file)
	l.sink.folders.prune(stateFolder)
	l.sink.folders.unmakeRoot()
	return err
}
