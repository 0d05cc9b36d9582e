package guard

import (
	"fmt"
	"strings"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/listing"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// RefuseEncodedSource refuses a source that is an earlier run's output, or a part of one.
func RefuseEncodedSource(b *batch.Batch, source sources.Source, selection listing.Selection) error {
	if !selection.IsLone() {
		if err := refuseOwnState(b, source); err != nil {
			return err
		}
	} else if !store.PlaceOf(source).IsLocal() {
		return nil // an object in a bucket is refused later, by its Content-Encoding
	}
	for prefix := selection.LoneKey; source != nil; {
		if prefix != "" && manifestLists(b, source, prefix, selection.IsLone()) {
			return fmt.Errorf("%w: %s lists the source, so it is part of an earlier run's output", object.ErrAlreadyEncoded, store.PlaceOf(source).Of(manifest.Name).Path)
		}
		nested, ok := source.(sources.Nested)
		if !ok {
			break
		}
		var name string
		source, name = nested.Parent()
		prefix = name + prefix
	}
	return nil
}

func refuseOwnState(b *batch.Batch, source sources.Source) error {
	if found, err := listing.Exists(b, source, manifest.Name); err != nil {
		return err
	} else if found {
		return fmt.Errorf("%w: the source has a %s, so it is the output of an earlier run", object.ErrAlreadyEncoded, manifest.Name)
	}
	if state, _ := ledger.ReadState(b.Ctx, source); state.Unfinished != nil {
		return fmt.Errorf("%w: the source has checkpoints in %s, so it is the output of a run that has not finished", object.ErrAlreadyEncoded, sources.StateFolder)
	}
	return nil
}

// manifestLists takes any error for a no, since a policy may well forbid looking above the source.
func manifestLists(b *batch.Batch, folder sources.Source, prefix string, exactly bool) bool {
	file, err := ledger.OpenManifest(b.Ctx, folder, manifest.Name, nil)
	if err != nil {
		return false
	}
	for entry, err := range file.Entries() {
		if err != nil || entry.Key >= prefix {
			return entry.Key == prefix || !exactly && strings.HasPrefix(entry.Key, prefix)
		}
	}
	return false
}

// RefuseEncodedOutput keeps originals from being written into a destination of encode.
func RefuseEncodedOutput(b *batch.Batch, output sources.Source) error {
	found, err := listing.Exists(b, output, manifest.Name)
	if found {
		return fmt.Errorf("the output has a %s, so the originals would overwrite encoded objects; decode elsewhere", manifest.Name)
	}
	return err
}
