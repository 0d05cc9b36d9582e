package report

import (
	"bufio"
	"fmt"
	"strings"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/keylist"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/spill"
	"github.com/micebatch/micebatch/engine"
)

// failures holds a batch's failed and withheld keys, in bounded memory.
type failures struct {
	records spill.List // the key, a NUL, and the message
}

func (f *failures) observe(event engine.Event) {
	switch event.Kind {
	case engine.Failed:
		f.records.Add(event.Key + "\x00" + strings.ReplaceAll(explain(event.Err), "\x00", `\x00`))
	case engine.Withheld, engine.Missed:
		f.records.Add(event.Key + "\x00")
	}
}

// each takes the keys in order. One that was withheld, or failed in a shard, has no message.
func (f *failures) each(use func(key, message string)) error {
	for record, err := range f.records.All() {
		if err != nil {
			return err
		}
		end := strings.LastIndexByte(record, 0)
		use(record[:end], record[end+1:])
	}
	return nil
}

// writeKeys lists what is to be done again, as --files-from reads it.
func (f *failures) writeKeys(path string, noSync bool) error {
	err := location.WriteFile(path, noSync, func(out *bufio.Writer) error {
		return f.each(func(key, _ string) { fmt.Fprintln(out, keylist.Line(key)) })
	})
	if err != nil {
		return fmt.Errorf("--failed-keys %s: %w", path, err)
	}
	return nil
}
