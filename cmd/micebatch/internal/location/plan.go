package location

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"strings"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/inventory"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// A plan of the most shards, with the longest bounds, stays below this.
const maxPlan = 64 << 20

// folderOf opens the folder around one file or object that a flag names.
func (o Opener) folderOf(flag string, l Location) (store engine.Store, key string, err error) {
	folder, key := l.Split()
	if key == "" || l.IsStream() {
		return store, "", settings.Usagef("--%s must name a file or object, not %s", flag, l)
	}
	store, err = o.Store(folder, true)
	return store, key, err
}

// readStart returns at most so many of an object's first bytes, and its size.
func (o Opener) readStart(source sources.Source, key string, most int64) (start []byte, size int64, _ error) {
	object, err := source.Stat(o.Context, key)
	if err = cmp.Or(err, object.Err); err != nil {
		return nil, 0, err
	}
	if object.Ignored != "" {
		return nil, 0, errors.New(string(object.Ignored))
	}
	reader, err := source.Open(o.Context, object, sources.Sparse, 0)
	if err != nil {
		return nil, 0, err
	}
	defer reader.Close()
	start = make([]byte, min(object.Size, most))
	if n, err := reader.ReadAt(start, 0); n < len(start) {
		return nil, 0, err
	}
	return start, object.Size, nil
}

// ReadPlan returns nil if no location is given.
func (o Opener) ReadPlan(at string) (*engine.Plan, error) {
	if at == "" {
		return nil, nil
	}
	l, err := Parse(at, Destination)
	if err != nil {
		return nil, err
	}
	store, key, err := o.folderOf("plan", l)
	if err != nil {
		return nil, err
	}
	file, _, err := o.readStart(store.Source, key, maxPlan)
	var plan *engine.Plan
	if err == nil {
		plan, err = engine.ParsePlan(file)
	}
	if err != nil {
		return nil, fmt.Errorf("--plan %s: %w", l, err)
	}
	return plan, nil
}

// PlanOutput refuses a place that a plan must not go to, before the work of making one.
// It returns the call that stores the plan there.
func (o Opener) PlanOutput(out Location, inUse ...Location) (write func(plan []byte) error, _ error) {
	for _, folder := range inUse {
		if folder.contains(out) {
			return nil, settings.Usagef("--out %s lies in %s, where it would be taken for an object; put the plan outside SRC and DST", out, folder)
		}
	}
	store, key, err := o.folderOf("out", out)
	if err != nil {
		return nil, err
	}
	switch start, size, err := o.readStart(store.Source, key, 64); {
	case errors.Is(err, fs.ErrNotExist) && !errors.Is(err, sources.ErrUnavailable):
	case err != nil:
		return nil, fmt.Errorf("--out %s: %w", out, err)
	case size > 0 && !bytes.Contains(start, []byte(`"micebatch-plan"`)):
		return nil, settings.Usagef("--out %s: what is there is not a plan, and %w", out, ErrOutput)
	}
	return func(plan []byte) error {
		if err := o.put(store.Sink, key, plan); err != nil {
			return fmt.Errorf("--out %s: %w", out, err)
		}
		return nil
	}, nil
}

func (o Opener) put(sink sinks.Sink, key string, data []byte) error {
	headers := map[string]string{"content-type": "application/jsonl", "cache-control": "no-cache"}
	upload, err := sink.Create(o.Context, sinks.Object{Key: key, Size: sinks.UnknownSize, Headers: headers, Replace: true, Memory: sink.Needs(sinks.UnknownSize).Least})
	if err != nil {
		return err
	}
	defer upload.Abort()
	if _, err := upload.WriteAt(data, 0); err != nil {
		return err
	}
	if err := upload.Commit(headers); err != nil {
		return err
	}
	return sink.Publish(o.Context, []sinks.Upload{upload})[0]
}

// contains reports whether a file or object lies in this folder or prefix.
func (l Location) contains(inner Location) bool {
	if l.IsS3() || inner.IsS3() {
		return l.bucket == inner.bucket && strings.HasPrefix(inner.Path, prefixOf(l.Path))
	}
	_, isInside := files.Within(l.Path, inner.Path)
	return isInside
}

// Inventory opens an S3 Inventory's manifest.json, and yields what it lists below src.
func (o Opener) Inventory(at, src Location) (iter.Seq2[sources.Object, error], error) {
	if !src.IsS3() {
		return nil, settings.Usagef("--inventory lists a bucket, and SRC is not in one")
	}
	store, key, err := o.folderOf("inventory", at)
	if err != nil {
		return nil, err
	}
	report, err := inventory.Open(o.Context, store.Source, key)
	switch {
	case err != nil:
		return nil, fmt.Errorf("--inventory %s: %w", at, err)
	case report.Bucket != src.bucket:
		return nil, fmt.Errorf("--inventory %s: it lists the bucket %s, and SRC is in %s", at, report.Bucket, src.bucket)
	case !report.HasSizes:
		o.Warn("the inventory has no sizes, so the shards are balanced by their numbers of objects alone")
	}
	return report.Objects(o.Context, prefixOf(src.Path)), nil
}
