package ledger

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

const checkpointSuffix = ".checkpoint"

// A checkpoint is a file of changes. Where two have the same key, the one with
// the higher number was written later: runs that can share keys never overlap,
// and each starts above all numbers that it finds.
type checkpoint struct {
	sources.Object
	scope   scope
	number  int64
	header  *manifest.Checkpoint // nil unless it was read and can be trusted
	entries int64
}

// isClosing reports whether a whole run or a merge wrote it after the manifest. It then
// has only what a manifest cannot say, and all older checkpoints are obsolete.
func (c checkpoint) isClosing() bool {
	return c.scope.Count == 0 && c.header != nil && c.header.Finished
}

// outlivesItsRun reports whether it is a closing checkpoint that has something to say.
func (c checkpoint) outlivesItsRun() bool {
	return c.isClosing() && (c.entries > 0 || c.header.ChangesPending)
}

func checkpointKey(of scope, number int64) string {
	return fmt.Sprintf("%s%s.%08d%s", sources.StateFolder, of, number, checkpointSuffix)
}

// listState returns a destination's checkpoints, oldest first.
func listState(ctx context.Context, source sources.Source) ([]checkpoint, error) {
	var found []checkpoint
	for object, err := range source.List(ctx, sources.StateFolder) {
		if err != nil {
			return nil, fmt.Errorf("list the working state: %w", err)
		}
		name, isCheckpoint := strings.CutSuffix(strings.TrimPrefix(object.Key, sources.StateFolder), checkpointSuffix)
		scopeName, digits, _ := strings.Cut(name, ".")
		of, known := parseScope(scopeName)
		if number, err := strconv.ParseInt(digits, 10, 62); isCheckpoint && known && err == nil && number > 0 {
			found = append(found, checkpoint{Object: object, scope: of, number: number})
		}
	}
	slices.SortFunc(found, func(a, b checkpoint) int { return cmp.Compare(a.number, b.number) })
	return found, nil
}

// A State is what a destination's checkpoints say at a glance.
type State struct {
	// Unfinished names the scopes of the runs that are under way, died, or wait for a merge.
	Unfinished []string
	// Unlisted counts the objects that a finished run knew to be ours, and had no entry for.
	Unlisted int64
}

// ReadState opens one checkpoint at most.
func ReadState(ctx context.Context, source sources.Source) (state State, err error) {
	found, err := listState(ctx, source)
	if len(found) == 1 && found[0].scope.Count == 0 {
		if file, err := found[0].opener(ctx, source)(manifest.ReadOptions{}); err == nil && file.Checkpoint.Finished {
			state.Unlisted, _, err = countUnlisted(file.Entries())
			return state, err
		}
	}
	for _, c := range found {
		state.Unfinished = append(state.Unfinished, c.scope.String())
	}
	slices.Sort(state.Unfinished)
	state.Unfinished = slices.Compact(state.Unfinished)
	return state, err
}

type opener func(manifest.ReadOptions) (*manifest.File, error)

func (c checkpoint) opener(ctx context.Context, source sources.Source) opener {
	return func(options manifest.ReadOptions) (*manifest.File, error) {
		file, err := manifest.Open(storedFile{ctx, source, c.Object}, c.Size, options)
		if err == nil {
			err = c.checkName(file.Checkpoint)
		}
		if err != nil {
			return nil, fmt.Errorf("checkpoint %s: %w", c.Key, err)
		}
		return file, nil
	}
}

func (c checkpoint) checkName(header *manifest.Checkpoint) error {
	if header == nil || header.Scope != c.scope.String() {
		return fmt.Errorf("%w: its header does not fit its name", manifest.ErrDamaged)
	}
	return nil
}
