package files

import (
	"io/fs"
	"os"
	"path/filepath"
	"unsafe"

	"golang.org/x/sys/windows"
)

// Flags for os.OpenFile that Windows has no use for.
const (
	NoWait   = 0
	NoFollow = 0
)

// Stat examines a path, or what it links to if follow is set.
func Stat(path string, follow bool) (Info, error) {
	if follow {
		return infoOf(os.Stat(path))
	}
	return infoOf(os.Lstat(path))
}

// StatIn is Stat for a name in an open folder.
func StatIn(folder *os.File, name string, follow bool) (Info, error) {
	return Stat(filepath.Join(folder.Name(), name), follow)
}

func infoOf(status fs.FileInfo, err error) (Info, error) {
	if err != nil {
		return Info{}, Cause(err)
	}
	info := Info{Size: status.Size(), MtimeNs: status.ModTime().UnixNano()}
	switch mode := status.Mode(); {
	case mode.IsRegular():
		info.Kind = Regular
	case mode.IsDir():
		info.Kind = Folder
	case mode&fs.ModeSymlink != 0:
		info.Kind = Link
	}
	return info, nil
}

// Unmap undoes Map.
func Unmap(data []byte) error { return windows.UnmapViewOfFile(uintptr(unsafe.Pointer(&data[0]))) }

// Rename replaces whatever file has the new name.
func Rename(from, to string) error { return Cause(os.Rename(from, to)) }

func flush(file *os.File) error { return file.Sync() }

const (
	syncOpenFlags = os.O_WRONLY
	syncsFolders  = false // Windows has no such call; NTFS journals renames in order
)
