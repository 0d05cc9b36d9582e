package guard

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// RefuseAlias fails a new key that the sink takes for another key of the source, as
// some take NFC for NFD. The sink refuses the second of two such keys by itself, but it
// cannot if two shards write them at the same time.
func RefuseAlias(ctx context.Context, source sources.Source, sink sinks.Sink, it *plan.Item) error {
	respeller, respells := sink.(sinks.Respeller)
	if !respells {
		return nil
	}
	alias, err := respeller.Spelling(ctx, it.Key)
	if err != nil || alias == it.Key {
		return err
	}
	switch other, err := source.Stat(ctx, alias); {
	case errors.Is(err, fs.ErrNotExist), other.Ignored != "":
		return nil
	case err != nil:
		return err
	case other.Size == it.Size && other.Version == it.Version: // the source takes them for one too
		return nil
	}
	return fmt.Errorf("the destination takes %s and %s for one key (%+q and %+q); rename one", it.Key, alias, it.Key, alias)
}
