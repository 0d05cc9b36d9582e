package ledger

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/micebatch/micebatch/manifest"
)

// mustAgree describes what the shards of one job have in common. A description is empty
// if the shard is of an earlier release, which did not say.
var mustAgree = []func(*manifest.Checkpoint) string{
	func(h *manifest.Checkpoint) string { return fmt.Sprintf("with %s and run id %q", h.Settings, h.RunID) },
	func(h *manifest.Checkpoint) string { return ifKnown("from the source ", h.Source) },
	func(h *manifest.Checkpoint) string { return ifKnown("selecting ", h.Selection) },
}

func ifKnown(label, value string) string {
	if value == "" {
		return ""
	}
	return label + value
}

// checkShards names the shards that keep a job of count shards from being merged.
func checkShards(newest map[int]checkpoint, count int, runID string) error {
	groups := map[string][]Shard{}
	var ready []checkpoint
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
			ready = append(ready, c)
			continue
		}
		groups[problem] = append(groups[problem], shard)
	}
	for _, describe := range mustAgree {
		kinds := map[string][]Shard{}
		for _, c := range ready {
			if kind := describe(c.header); kind != "" {
				kinds[kind] = append(kinds[kind], c.scope.Shard)
			}
		}
		if len(kinds) > 1 {
			maps.Copy(groups, kinds)
		}
	}
	if len(groups) == 0 {
		return nil
	}
	var lines []string
	for _, problem := range slices.Sorted(maps.Keys(groups)) {
		lines = append(lines, problem+": "+nameShards(groups[problem]))
	}
	return fmt.Errorf("the shards cannot be merged (%s); check any --run-id, or run those shards again, then merge", strings.Join(lines, "; "))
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
