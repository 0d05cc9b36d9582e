package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/micebatch/micebatch/internal/spool"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// listCheckpoints returns the checkpoints in the working state, oldest first.
func listCheckpoints(ctx context.Context, source sources.Source) (found []sources.Object, _ error) {
	for object, err := range source.List(ctx, sources.StateFolder) {
		if err != nil {
			return nil, fmt.Errorf("list %s: %w", sources.StateFolder, err)
		}
		if checkpointNumber(object) > 0 && object.Err == nil && object.Ignored == "" {
			found = append(found, object)
		}
	}
	slices.SortStableFunc(found, func(a, b sources.Object) int { return cmp.Compare(checkpointNumber(a), checkpointNumber(b)) })
	return found, nil
}

// checkpointNumber reads the name SCOPE.NUMBER.checkpoint, and returns 0 for any other.
func checkpointNumber(object sources.Object) uint64 {
	name, isCheckpoint := strings.CutSuffix(object.Key, ".checkpoint")
	number, err := strconv.ParseUint(strings.TrimPrefix(path.Ext(name), "."), 10, 62)
	if !isCheckpoint || err != nil {
		return 0
	}
	return number
}

// checkpointCopies holds the checkpoints that were read since the manifest was. They
// share one file, since a job of many shards has thousands.
type checkpointCopies struct {
	file *spool.File
	read map[checkpointVersion]*index // nil for one that was refused
}

type checkpointVersion struct {
	key     string
	size    int64
	version sources.Version
}

func newCheckpointCopies(config Config) checkpointCopies {
	return checkpointCopies{newSpool(config), map[checkpointVersion]*index{}}
}

// indexes returns those of the listed checkpoints that can be trusted. It reads only
// the ones that it has not seen.
func (c *checkpointCopies) indexes(ctx context.Context, config Config, listed []sources.Object) (trusted []*index, _ error) {
	current := make(map[checkpointVersion]*index, len(listed))
	for _, stored := range listed {
		id := checkpointVersion{stored.Key, stored.Size, stored.Version}
		entries, seen := c.read[id]
		if !seen {
			var err error
			if entries, err = c.copy(ctx, config, stored); err != nil {
				return nil, fmt.Errorf("checkpoint %s: %w", stored.Key, err)
			}
			c.read[id] = entries
		}
		if current[id] = entries; entries != nil {
			trusted = append(trusted, entries)
		}
	}
	c.read = current
	return trusted, nil
}

// copy returns neither an index nor an error for a checkpoint that it refuses.
func (c *checkpointCopies) copy(ctx context.Context, config Config, stored sources.Object) (*index, error) {
	entries, header, err := copyAndIndex(ctx, config, config.Objects, stored, c.file)
	if err == nil && header == nil {
		err = fmt.Errorf("%w: it is a manifest, not a checkpoint", manifest.ErrDamaged)
	}
	if isRefused(err) {
		config.Errors.Printf("ignoring checkpoint %s: %v", stored.Key, err)
		return nil, nil
	}
	return entries, err
}

// isRefused reports whether reading the same file again would not help.
func isRefused(err error) bool {
	return errors.Is(err, manifest.ErrDamaged) || errors.Is(err, manifest.ErrSignature)
}

// isSuperseded reports whether a listed file was deleted or replaced before it was read.
func isSuperseded(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, sources.ErrChanged)
}
