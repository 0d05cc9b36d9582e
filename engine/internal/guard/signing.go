package guard

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/sources"
)

// Causes for which a run would lose what a signature protects.
var (
	ErrWouldUnsign = errors.New("the destination is signed, and this run has no key")
	ErrUntrusted   = errors.New("entries that this key did not sign would be dropped")
)

// RefuseUnsigning refuses a run without a key on a signed destination.
func RefuseUnsigning(loaded *ledger.Ledger) error {
	if loaded.Signed && loaded.SignKey == nil {
		return ErrWouldUnsign
	}
	return nil
}

// A Planner plans a run, and passes each step to emit. It does none of them.
type Planner func(emit func(plan.Step) error) (plan.Totals, error)

// RefuseDroppingUntrusted refuses a signing run that would not make again, or delete,
// every entry that its key did not sign. The new manifest could not list those.
func RefuseDroppingUntrusted(planRun Planner) (plan.Totals, error) {
	var dropped batch.KeySample
	totals, err := planRun(func(step plan.Step) error {
		if step.Action == plan.Recheck && step.Old.Digest == "" && !plan.IsUnlisted(step.Old) && !step.ToDelete {
			dropped.Add(step.Key)
		}
		return nil
	})
	if err == nil && dropped.Count > 0 {
		err = fmt.Errorf("%w: %d are not selected or have no source, such as %q", ErrUntrusted, dropped.Count, dropped.First[0])
	}
	return totals, err
}

// RefuseKeyFile keeps a private key in an output from being replaced by any job.
func RefuseKeyFile(b *batch.Batch, output sources.Source, existing *plan.Item) error {
	const largest = 64 << 10
	return object.RetryIfChanged(b, output, existing, func() error {
		if existing.Size > largest {
			return nil
		}
		return object.Read(b, output, existing, sources.Sparse, 0, func(reader sources.Reader) error {
			text, err := io.ReadAll(io.NewSectionReader(reader, 0, existing.Size))
			if bytes.Contains(text, []byte("PRIVATE KEY-----")) {
				return errors.New("a private key is stored under this name, and is never replaced; move it away")
			}
			return err
		})
	})
}
