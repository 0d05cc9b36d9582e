package report

import (
	"bufio"
	"fmt"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/manifest"
)

type jsonChange struct {
	Key    string          `json:"key"`
	Action manifest.Change `json:"action"`
}

// ChangesTo returns what writes a run's changes to a file, or nil if there is no path.
func ChangesTo(path string, noSync bool) engine.Changes {
	if path == "" {
		return nil
	}
	return func(changed manifest.Entries) error {
		err := location.WriteFile(path, noSync, func(out *bufio.Writer) error {
			for entry, err := range changed {
				if err != nil {
					return err
				}
				fmt.Fprintln(out, toJSON(jsonChange{entry.Key, entry.Change}))
			}
			return nil
		})
		if err != nil {
			return fmt.Errorf("--changes %s: %w", path, err)
		}
		return nil
	}
}
