package files

import (
	"os"
	"path/filepath"
)

// Reopen opens an existing file for reading and writing, but not through a link that
// leaves its folder.
func Reopen(path string) (File, error) {
	folder, err := os.OpenRoot(filepath.Dir(path))
	if err != nil {
		return File{}, err
	}
	defer folder.Close()
	file, err := folder.OpenFile(filepath.Base(path), os.O_RDWR, 0)
	return File{file}, err
}
