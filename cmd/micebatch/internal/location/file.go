package location

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	disksink "github.com/micebatch/micebatch/sinks/disk"

	"github.com/micebatch/micebatch/sinks"
)

// Replaceable returns the file that a path leads to, unless renaming over that
// would destroy something else than a file, such as /dev/null.
func Replaceable(path string) (string, error) {
	info, err := os.Stat(path)
	if err != nil {
		return path, nil
	}
	if !info.Mode().IsRegular() {
		return "", errors.New("it exists and is not a regular file")
	}
	return filepath.EvalSymlinks(path)
}

// Output opens one file or object for writing.
func (o Opener) Output(dst Location) (sink sinks.Sink, key string, err error) {
	if !dst.IsS3() {
		path, err := Replaceable(dst.Path)
		if err != nil {
			return nil, "", settings.Usagef("%s: %w; name a file, or give - and redirect standard output", dst, err)
		}
		if err := GuardFile(path, o.Files); err != nil {
			return nil, "", settings.Usagef("%s: %w", dst, err)
		}
		dst.Path = path
	}
	folder, key := dst.Split()
	if key == "" {
		return nil, "", settings.Usagef("the output is one file or object, and %s names a folder", dst)
	}
	store, err := o.Store(folder, false)
	return store.Sink, key, err
}

// ReplaceFile writes a small file whole or not at all, even after an interruption.
func ReplaceFile(path, content string, noSync bool) error {
	return WriteFile(path, noSync, func(out *bufio.Writer) error {
		_, err := out.WriteString(content)
		return err
	})
}

// WriteFile is ReplaceFile for any length. An error in writing is noticed at the end.
func WriteFile(path string, noSync bool, write func(*bufio.Writer) error) error {
	path, err := Replaceable(path)
	if err != nil {
		return err
	}
	ctx, sink := context.Background(), disksink.New(filepath.Dir(path), disksink.Options{NoSync: noSync})
	upload, err := sink.Create(ctx, sinks.Object{Key: filepath.Base(path), Size: sinks.UnknownSize, Replace: true})
	if err != nil {
		return err
	}
	defer upload.Abort()
	out := bufio.NewWriter(io.NewOffsetWriter(upload, 0))
	if err := cmp.Or(write(out), out.Flush()); err != nil {
		return err
	}
	if err := upload.Commit(nil); err != nil {
		return err
	}
	return sink.Publish(ctx, []sinks.Upload{upload})[0]
}
