package ledger

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Merge folds the manifests of shards into the manifest. It refuses unless all have
// finished, with equal settings and run ids, which must be runID if that is set.
// First finish deals with the entries that are Gone or in doubt, and says how that ended.
func (l *Ledger) Merge(runID string, finish func(someFailed bool) (Outcome, error)) error {
	l.merging = true
	if n := len(l.checkpoints); n > 0 && l.checkpoints[n-1].isClosing() {
		if keep := l.checkpoints[n-1].outlivesItsRun(); n > 1 || !keep {
			return l.deleteCheckpoints(keep) // a merge was cut off while it cleared up
		}
	}
	runs := slices.DeleteFunc(slices.Clone(l.checkpoints), func(c checkpoint) bool {
		return c.isClosing() || c.header != nil && c.header.Merging
	})
	if len(runs) == 0 {
		return errors.New("there are no shard manifests: no shard has run here since the last merge")
	}
	count := runs[len(runs)-1].shard.Count
	if count == 0 {
		return errors.New("the last run here was not sharded, and did not finish; run it again, or run all shards")
	}
	newest := newestOfEach(runs, count)
	if err := checkShards(newest, count, runID); err != nil {
		return err
	}
	end, err := finish(slices.ContainsFunc(slices.Collect(maps.Values(newest)), func(c checkpoint) bool { return c.header.Failed }))
	if err != nil {
		return l.saveProgress(err)
	}
	all, err := l.finalEntries()
	if err == nil {
		err = l.reportChanges(all, end)
	}
	if err != nil {
		return l.saveProgress(err)
	}
	return l.replaceManifest(all, false)
}

func newestOfEach(checkpoints []checkpoint, count int) map[int]checkpoint {
	newest := map[int]checkpoint{}
	for _, c := range checkpoints {
		if c.shard.Count == count {
			newest[c.shard.Index] = c
		} else {
			clear(newest) // a run that dealt the keys out differently has come since
		}
	}
	return newest
}

// checkShards names the shards that keep a job of count shards from being merged.
func checkShards(newest map[int]checkpoint, count int, runID string) error {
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
