package files

import (
	"errors"
	"io/fs"
	"os"
	"sync"
	"syscall"

	"golang.org/x/sync/errgroup"
)

// So many syncs are under way at once, so that a journal or a server can serve them together.
const parallelSyncs = 16

// SyncFiles makes the contents of files on one device durable.
func SyncFiles(paths []string) error {
	if len(paths) == 0 {
		return nil
	}
	var group errgroup.Group
	group.SetLimit(parallelSyncs)
	for _, path := range paths[1:] {
		group.Go(func() error { return syncFile(path, flush) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return syncFile(paths[0], (*os.File).Sync)
}

func syncFile(path string, sync func(*os.File) error) error {
	file, err := os.OpenFile(path, syncOpenFlags, 0)
	if err != nil {
		return err
	}
	// Some file systems cannot sync folders, or cannot sync at all.
	if err = sync(file); errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		err = nil
	}
	return errors.Join(err, file.Close())
}

// SyncFolders makes the names in folders on one device durable.
func SyncFolders(paths []string) error {
	if !syncsFolders {
		return nil
	}
	return SyncFiles(paths)
}

var renaming sync.Mutex

// renameIfAbsent is atomic among this process's goroutines.
func renameIfAbsent(from, to string) error {
	renaming.Lock()
	defer renaming.Unlock()
	if _, err := Stat(to, false); err == nil {
		return fs.ErrExist
	}
	return Rename(from, to)
}
