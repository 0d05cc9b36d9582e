// Package guard holds every refusal that protects data: jobs that would write over what
// they read, over strangers' files or over keys, publish private files, or delete too much.
//
// A stranger is an object in an output that no run of micebatch wrote there.
package guard

import (
	"errors"
	"fmt"
	"strings"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/manifest"
)

// ErrOverlap means that the run would write over what it reads.
var ErrOverlap = errors.New("the output would overwrite the input")

// RefuseOverlap refuses an output that is the input, or contains it.
func RefuseOverlap(input, output store.Place) error {
	switch key, inside := output.Contains(input); {
	case inside && key == "":
		return fmt.Errorf("%w: SRC and DST are the same place", ErrOverlap)
	case inside:
		return fmt.Errorf("%w: DST contains SRC", ErrOverlap)
	}
	return nil
}

// OpenEncodedInput returns the manifest of a job's input. Beyond RefuseOverlap, it lets
// the output lie inside the input only where that has no object.
func OpenEncodedInput(b *batch.Batch, input store.Encoded, output store.Store) (*manifest.File, error) {
	if err := RefuseOverlap(input.Place(), output.Place()); err != nil {
		return nil, err
	}
	file, err := input.Open(b)
	folder, inside := input.Place().Contains(output.Place())
	if err != nil || !inside {
		return file, err
	}
	for entry, err := range file.Entries() {
		if err != nil {
			return nil, err
		}
		if strings.HasPrefix(entry.Key, store.AsFolder(folder)) {
			return nil, fmt.Errorf("%w: DST holds objects of SRC, such as %q", ErrOverlap, entry.Key)
		}
	}
	return file, nil
}
