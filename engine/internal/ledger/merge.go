package ledger

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"sort"

	"github.com/micebatch/micebatch/manifest"
)

// A merge is what a ledger has read of the shards' manifests. Each has all of its
// shard's keys, so the old manifest and all older checkpoints can stay unread.
type merge struct {
	joiner manifest.Joiner
	// refusal says why the shards cannot be merged, whatever their run id.
	refusal error
	count   int
	newest  map[int]checkpoint // by index
	shards  []*manifest.Shard  // in the order of their indexes
	changes []manifest.Entries
}

// OpenToMerge reads and checks the shards' manifests. It writes nothing. Merge can
// report changes only if listsChanges is set. Call Close in the end.
func OpenToMerge(ctx context.Context, config Config, listsChanges bool) (*Ledger, error) {
	l, err := newLedger(ctx, config)
	if err != nil {
		return nil, err
	}
	if err := l.loadShards(ctx, listsChanges); err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

// Close frees a merge's temporary file.
func (l *Ledger) Close() {
	if l.merge != nil {
		l.merge.joiner.Close()
	}
}

func (l *Ledger) loadShards(ctx context.Context, listsChanges bool) error {
	m := &merge{joiner: manifest.Joiner{ReadOptions: l.readOptions(1), CollectChanges: listsChanges}}
	l.merge = m
	switch _, ends, err := glance(ctx, l.ManifestSource, l.ManifestKey); {
	case err == nil:
		l.HasManifest, l.Signed, l.Objects = true, ends.Signed, ends.Objects
	case !errors.Is(err, ErrNoManifest):
		return err
	}
	unsharded, err := l.loadUnsharded()
	if err != nil || l.wasCutOffInClearing() {
		return err
	}
	runs := slices.DeleteFunc(slices.Clone(l.checkpoints), func(c checkpoint) bool {
		return c.isClosing() || c.header != nil && c.header.Merging
	})
	switch {
	case len(runs) == 0:
		m.refusal = errors.New("there are no shard manifests: no shard has run here since the last merge")
		return nil
	case runs[len(runs)-1].scope.Count == 0:
		m.refusal = errors.New("the last run here was not sharded, and did not finish; run it again, or run all shards")
		return nil
	}
	m.count, m.newest = runs[len(runs)-1].scope.Count, newestOfEach(runs)
	if err := l.checkShardManifests(ctx); err != nil {
		return err
	}
	// What an earlier merge did before it was cut off lies over the shards that it had.
	for _, c := range l.checkpoints {
		if entries := unsharded[c.Key]; entries != nil {
			l.layers = append(l.layers, rewrite(entries, func(entry *manifest.Entry) bool { return c.number > m.ownerOf(entry.Key).number }))
		}
	}
	return nil
}

// loadUnsharded opens the checkpoints of merges and whole runs, and returns the entries
// of those that can be trusted, by key.
func (l *Ledger) loadUnsharded() (map[string]manifest.Entries, error) {
	var unsharded []*checkpoint
	for i := range l.checkpoints {
		if l.checkpoints[i].scope.Count == 0 {
			unsharded = append(unsharded, &l.checkpoints[i])
		}
	}
	entries := map[string]manifest.Entries{}
	for _, c := range unsharded {
		switch file, err := c.opener(l.ctx, l.Source)(l.readOptions(len(unsharded))); {
		case err == nil:
			c.header, c.entries, entries[c.Key] = file.Checkpoint, file.Objects, file.Entries()
			l.Signed, l.changesPending = l.Signed || file.Signed, l.changesPending || c.header.ChangesPending
		case !isUntrusted(err):
			return nil, err
		}
	}
	return entries, nil
}

func isUntrusted(err error) bool {
	return errors.Is(err, manifest.ErrDamaged) || errors.Is(err, manifest.ErrSignature)
}

// wasCutOffInClearing reports whether the last merge has only checkpoints left to delete.
func (l *Ledger) wasCutOffInClearing() bool {
	n := len(l.checkpoints)
	return n > 0 && l.checkpoints[n-1].isClosing() && (n > 1 || !l.checkpoints[n-1].outlivesItsRun())
}

// newestOfEach returns the last checkpoint of each shard of the last job, by index.
func newestOfEach(checkpoints []checkpoint) map[int]checkpoint {
	newest, job := map[int]checkpoint{}, checkpoints[len(checkpoints)-1].scope
	for _, c := range checkpoints {
		if c.scope.dealsLike(job) {
			newest[c.scope.Index] = c
		} else {
			clear(newest) // a run that dealt the keys out differently has come since
		}
	}
	return newest
}

func (l *Ledger) checkShardManifests(ctx context.Context) error {
	m := l.merge
	indexes := slices.Sorted(maps.Keys(m.newest))
	files := make([]*io.SectionReader, len(indexes))
	var size int64
	for i, index := range indexes {
		c := m.newest[index]
		size += c.Size
		files[i] = io.NewSectionReader(storedFile{ctx, l.Source, c.Object}, 0, c.Size)
	}
	if err := RefuseOversize(l.ManifestSink, size); err != nil {
		return err
	}
	m.shards = m.joiner.Check(files)
	for i, shard := range m.shards {
		c, err := m.newest[indexes[i]], shard.Err
		if err == nil {
			err = c.checkName(shard.Checkpoint)
		}
		if isUntrusted(err) {
			continue
		} else if err != nil {
			return fmt.Errorf("checkpoint %s: %w", c.Key, err)
		}
		c.header = shard.Checkpoint
		m.newest[indexes[i]] = c
		l.Signed, l.changesPending = l.Signed || shard.Signed, l.changesPending || c.header.ChangesPending
		if shard.Pending != nil {
			l.layers = append(l.layers, shard.Pending)
		}
		if shard.Changes != nil {
			m.changes = append(m.changes, shard.Changes)
		}
	}
	return nil
}

// ownerOf returns the manifest that a key belongs in. All shards must be there.
func (m *merge) ownerOf(key string) checkpoint {
	if m.newest[0].scope.plan == "" {
		return m.newest[indexOf(key, m.count)]
	}
	return m.newest[sort.Search(m.count, func(i int) bool { return m.shards[i].Checkpoint.Range.From > key })-1]
}

// Merge joins the manifests of shards into the manifest. It refuses unless all have
// finished, with equal settings and run ids, which must be runID if that is set.
// First finish gets their headers, deals with the pending entries, and says how that ended.
func (l *Ledger) Merge(runID string, finish func(shards []manifest.Checkpoint) (Outcome, error)) error {
	if l.wasCutOffInClearing() {
		return l.deleteCheckpoints(l.checkpoints[len(l.checkpoints)-1].outlivesItsRun())
	}
	m := l.merge
	if m.refusal != nil {
		return m.refusal
	}
	if err := checkShards(m.newest, m.count, runID); err != nil {
		return err
	}
	var headers []manifest.Checkpoint
	for _, shard := range m.shards {
		headers = append(headers, *shard.Checkpoint)
	}
	end, err := finish(headers)
	if err != nil {
		return l.saveProgress(err)
	}
	all, err := l.finalEntries()
	if err == nil {
		err = l.reportChanges(manifest.Merge(manifest.Merge(m.changes...), all), end)
	}
	if err != nil {
		return l.saveProgress(err)
	}
	return l.replaceManifest(all, false)
}
