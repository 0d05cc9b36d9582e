// Package inventory reads the reports of S3 Inventory, in CSV or Parquet.
package inventory

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/micebatch/micebatch/internal/textfile"
	"github.com/micebatch/micebatch/sources"
)

// A report of a trillion objects has a manifest.json of some tens of MiB.
const maxManifest = 64 << 20

// An Inventory is one report.
type Inventory struct {
	// Bucket is the one that it lists.
	Bucket string
	// HasSizes is false if the report was set up without them. They are then zero.
	HasSizes bool

	files []*dataFile
	read  func(file io.ReaderAt, size int64, yield func(row) bool) error
	// access says in what order read goes through a file.
	access sources.Access
}

// A row is one version of an object.
type row struct {
	key       string
	size      int64
	isCurrent bool
}

type manifestFile struct {
	SourceBucket string      `json:"sourceBucket"`
	FileFormat   string      `json:"fileFormat"`
	FileSchema   string      `json:"fileSchema"`
	Files        []*dataFile `json:"files"`
}

// Open reads a report's manifest.json, and finds the files that it names.
func Open(ctx context.Context, folder sources.Source, name string) (*Inventory, error) {
	described, err := readManifest(ctx, folder, name)
	if err != nil {
		return nil, err
	}
	inventory := &Inventory{Bucket: described.SourceBucket, files: described.Files}
	switch format := described.FileFormat; strings.ToLower(format) {
	case "csv":
		columns, err := parseColumns(described.FileSchema)
		if err != nil {
			return nil, err
		}
		inventory.read, inventory.access, inventory.HasSizes = columns.read, sources.Forward, columns.size >= 0
	case "parquet":
		inventory.read, inventory.access, inventory.HasSizes = readParquet, sources.Sparse, strings.Contains(described.FileSchema, " size")
	default:
		return nil, fmt.Errorf("the report is in %s, which micebatch does not read; set the inventory's output format to CSV or Parquet", format)
	}
	return inventory, locate(ctx, folder, inventory.files)
}

func readManifest(ctx context.Context, folder sources.Source, name string) (described manifestFile, _ error) {
	errOther := errors.New("this is not the manifest.json of an S3 Inventory")
	object, err := folder.Stat(ctx, name)
	if err = cmp.Or(err, object.Err); err != nil {
		return described, err
	}
	if object.Size > maxManifest || object.Ignored != "" {
		return described, errOther
	}
	reader, err := folder.Open(ctx, object, sources.Sparse, 0)
	if err != nil {
		return described, err
	}
	defer reader.Close()
	data := make([]byte, object.Size)
	if n, err := reader.ReadAt(data, 0); n < len(data) {
		return described, err
	}
	text, err := textfile.Decode(data)
	if err == nil {
		err = json.Unmarshal([]byte(text), &described)
	}
	if err != nil {
		return described, fmt.Errorf("%w: %w", errOther, err)
	}
	if described.SourceBucket == "" || described.FileFormat == "" || described.Files == nil || slices.Contains(described.Files, nil) {
		return described, errOther
	}
	return described, nil
}

// Objects yields the current objects below a prefix, in no order, with their keys below
// it and their sizes. It leaves out old versions, delete markers and folder markers.
func (inv *Inventory) Objects(ctx context.Context, prefix string) iter.Seq2[sources.Object, error] {
	return func(yield func(sources.Object, error) bool) {
		wanted := true
		take := func(r row) bool {
			key, isBelow := strings.CutPrefix(r.key, prefix)
			if isMarker := r.size == 0 && strings.HasSuffix(r.key, "/"); r.isCurrent && isBelow && key != "" && !isMarker {
				wanted = yield(sources.Object{Key: key, Size: r.size}, nil)
			}
			return wanted && ctx.Err() == nil
		}
		for _, file := range inv.files {
			err := file.use(ctx, inv.access, func(data io.ReaderAt) error { return inv.read(data, file.Size, take) })
			if !wanted {
				return
			}
			if err = cmp.Or(context.Cause(ctx), err); err != nil {
				yield(sources.Object{}, fmt.Errorf("the inventory's file %s: %w", file.Key, err))
				return
			}
		}
	}
}
