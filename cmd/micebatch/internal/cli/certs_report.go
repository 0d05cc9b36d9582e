package cli

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/micebatch/micebatch/certcomp"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/engine"
)

// A chainRow tells of one file. Saved is in bytes of a handshake, by algorithm.
type chainRow struct {
	Key                string         `json:"key"`
	Certificates       int            `json:"certificates"`
	UncompressedLength int            `json:"uncompressed_length"`
	Saved              map[string]int `json:"saved"`
}

// A chainReport holds a row back until its outputs are published.
type chainReport struct {
	mu      sync.Mutex
	pending map[string]chainRow
	done    []chainRow
}

func (r *chainReport) expect(row chainRow) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.pending == nil {
		r.pending = map[string]chainRow{}
	}
	r.pending[row.Key] = row
}

func (r *chainReport) observe(event engine.Event) engine.Event {
	r.mu.Lock()
	defer r.mu.Unlock()
	row, found := r.pending[event.Key]
	switch {
	case found && event.Kind == engine.Done:
		r.done = append(r.done, row)
	case found && event.Kind == engine.Ignored:
		event.Reason = "" // keys and notes belong beside chains, and need no warning
	default:
		return event
	}
	delete(r.pending, event.Key)
	return event
}

// printChains puts the key last, so that no key can push the columns apart.
func printChains(console *report.Console, rows []chainRow, algorithms []certcomp.Algorithm) error {
	if len(rows) > 0 && !console.JSON {
		heading := "CERTS  LENGTH"
		for _, algorithm := range algorithms {
			heading += fmt.Sprintf("%14s", strings.ToUpper(algorithm.String())+" SAVES")
		}
		if err := console.Result(heading + "  KEY"); err != nil {
			return err
		}
	}
	slices.SortFunc(rows, func(x, y chainRow) int { return strings.Compare(x.Key, y.Key) })
	for _, row := range rows {
		line := fmt.Sprintf("%5d%8d", row.Certificates, row.UncompressedLength)
		for _, algorithm := range algorithms {
			saved := row.Saved[algorithm.String()]
			line += fmt.Sprintf("%14s", fmt.Sprintf("%d (%d%%)", saved, 100*saved/row.UncompressedLength))
		}
		line += "  " + report.Printable(row.Key)
		row.Key = report.AsUTF8(row.Key)
		if err := report.List(console, row, line); err != nil {
			return err
		}
	}
	return nil
}
