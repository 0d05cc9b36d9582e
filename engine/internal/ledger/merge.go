package ledger

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/micebatch/micebatch/manifest"
)

// Merge folds the manifests of shards into the manifest. It refuses unless all have
// finished, with equal settings and run ids, which must be runID if that is set.
func (l *Ledger) Merge(runID string) error {
	if len(l.checkpoints) == 0 {
		return errors.New("there are no shard manifests: no shard has run here since the last merge")
	}
	switch newest := l.checkpoints[len(l.checkpoints)-1]; {
	case newest.shard.Count == 0 && newest.header != nil && newest.header.Finished:
		return l.clear() // a merge was cut off while it cleared up
	case newest.shard.Count == 0:
		return errors.New("the last run here was not sharded, and did not finish; run it again, or run all shards")
	default:
		if err := checkShards(l.checkpoints, newest.shard.Count, runID); err != nil {
			return err
		}
	}
	if err := l.writeManifest(); err != nil {
		return err
	}
	if err := l.write(manifest.Slice(nil), manifest.Checkpoint{Finished: true}, 0); err != nil {
		return err
	}
	return l.clear()
}

// checkShards names the shards that keep a job of count shards from being merged.
func checkShards(checkpoints []checkpoint, count int, runID string) error {
	newest := map[int]checkpoint{}
	for _, c := range checkpoints {
		if c.shard.Count == count {
			newest[c.shard.Index] = c
		} else {
			clear(newest) // a run that dealt the keys out differently has come since
		}
	}
	groups := map[string][]Shard{}
	ready := map[string][]Shard{}
	for i := range min(count, len(newest)+maxNamed+1) {
		shard := Shard{i, count}
		var problem string
		switch c, found := newest[i]; {
		case !found:
			problem = "missing"
		case c.header == nil:
			problem = "damaged, or not signed with this key"
		case !c.header.Finished:
			problem = "unfinished"
		case runID != "" && c.header.RunID != runID:
			problem = fmt.Sprintf("from the run %q, not %q", c.header.RunID, runID)
		default:
			kind := fmt.Sprintf("with %s and run id %q", c.header.Settings, c.header.RunID)
			ready[kind] = append(ready[kind], shard)
			continue
		}
		groups[problem] = append(groups[problem], shard)
	}
	if len(ready) > 1 {
		maps.Copy(groups, ready)
	}
	if len(groups) == 0 {
		return nil
	}
	var lines []string
	for _, problem := range slices.Sorted(maps.Keys(groups)) {
		lines = append(lines, problem+": "+nameShards(groups[problem]))
	}
	return fmt.Errorf("the shards cannot be merged (%s); run those that are wrong again, then merge", strings.Join(lines, "; "))
}

const maxNamed = 100

func nameShards(shards []Shard) string {
	var names []string
	for _, shard := range shards[:min(len(shards), maxNamed)] {
		names = append(names, shard.String())
	}
	if len(shards) > maxNamed {
		names = append(names, "and more")
	}
	return "shard " + strings.Join(names, ", ")
}
