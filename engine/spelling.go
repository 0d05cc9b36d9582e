package engine

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/micebatch/micebatch/sinks"
)

// refuseMerged fails a new key that the sink would file under another key of the source.
// The sink refuses the second of two such keys by itself, but not if two shards write
// them at the same time.
func (m *maker) refuseMerged(it *item) error {
	key := it.Key
	respeller, respells := m.sink.(sinks.Respeller)
	if !respells {
		return nil
	}
	twin, err := respeller.Spelling(m.ctx, key)
	if err != nil || twin == key {
		return err
	}
	switch object, err := m.source.Stat(m.ctx, twin); {
	case errors.Is(err, fs.ErrNotExist), object.Ignored != "":
		return nil
	case err != nil:
		return err
	case object.Size == it.Size && object.Version == it.Version: // the source takes them for one too
		return nil
	}
	return fmt.Errorf("the destination takes %s and %s for one key (%+q and %+q); rename one", key, twin, key, twin)
}
