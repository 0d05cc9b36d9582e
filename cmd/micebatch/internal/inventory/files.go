package inventory

import (
	"cmp"
	"context"
	"crypto/md5"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"strings"

	"github.com/micebatch/micebatch/sources"
)

// A dataFile holds some of a report's rows.
type dataFile struct {
	// Key is its whole key in the bucket that S3 delivered it to.
	Key  string `json:"key"`
	Size int64  `json:"size"`
	MD5  string `json:"MD5checksum"`

	folder sources.Source
	object sources.Object
	passed bool // whether it has matched its checksum
}

// A file's name in some folder at or above that of manifest.json. S3 puts the files in
// ../data, and a copy may have them beside it, or under their whole keys.
var layouts = []func(key string) string{
	func(key string) string { return "data/" + path.Base(key) },
	path.Base,
	func(key string) string { return key },
}

// locate looks for the first file, and expects the others in the same place.
func locate(ctx context.Context, folder sources.Source, files []*dataFile) error {
	if len(files) == 0 {
		return nil
	}
	folder, layout, err := findLayout(ctx, folder, files[0].Key)
	if err != nil {
		return fmt.Errorf("its file %s is neither beside it nor in ../data: %w", files[0].Key, err)
	}
	for _, file := range files {
		object, err := folder.Stat(ctx, layout(file.Key))
		if err = cmp.Or(err, object.Err); err != nil {
			return fmt.Errorf("its file %s: %w", file.Key, err)
		}
		if object.Size != file.Size {
			return fmt.Errorf("its file %s has %d bytes, and should have %d; fetch it again, and do not unpack it", file.Key, object.Size, file.Size)
		}
		file.folder, file.object = folder, object
	}
	return nil
}

func findLayout(ctx context.Context, folder sources.Source, key string) (sources.Source, func(string) string, error) {
	var refusal error
	for folder != nil {
		for _, layout := range layouts {
			object, err := folder.Stat(ctx, layout(key))
			if err = cmp.Or(err, object.Err); err == nil {
				return folder, layout, nil
			}
			if !errors.Is(err, fs.ErrNotExist) {
				refusal = cmp.Or(refusal, err)
			}
		}
		nested, ok := folder.(sources.Nested)
		if !ok {
			break
		}
		folder, _ = nested.Parent()
	}
	return nil, nil, cmp.Or(refusal, fs.ErrNotExist)
}

// use checks the file, the first time, before it lets work read it.
func (f *dataFile) use(ctx context.Context, access sources.Access, work func(io.ReaderAt) error) error {
	if !f.passed && f.MD5 != "" {
		if err := f.read(ctx, sources.Forward, f.check); err != nil {
			return err
		}
		f.passed = true
	}
	return f.read(ctx, access, work)
}

func (f *dataFile) check(data io.ReaderAt) error {
	sum := md5.New()
	if _, err := io.Copy(sum, io.NewSectionReader(data, 0, f.Size)); err != nil {
		return err
	}
	if !strings.EqualFold(hex.EncodeToString(sum.Sum(nil)), f.MD5) {
		return errors.New("it is damaged: it does not match its MD5 checksum")
	}
	return nil
}

func (f *dataFile) read(ctx context.Context, access sources.Access, work func(io.ReaderAt) error) error {
	const enough = 16 << 20
	var memory int64
	if least, most := f.folder.Memory(f.Size); access != sources.Sparse {
		memory = max(least, min(most, enough))
	}
	reader, err := f.folder.Open(ctx, f.object, access, memory)
	if err != nil {
		return err
	}
	defer reader.Close()
	return cmp.Or(work(reader), reader.Check())
}
