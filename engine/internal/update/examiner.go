package update

import (
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
)

// An examiner does the reading that the plan could not, to decide whether and when a
// task's object is written. It writes nothing, so a dry run uses it too.
type examiner struct {
	encoder   *object.Encoder
	strangers *guard.StrangerCheck // nil if strangers may be replaced
	last      LastKeys
}

func newExaminer(job Job, strangers *guard.StrangerCheck) examiner {
	if job.Overwrite {
		strangers = nil
	}
	return examiner{job.Encoder, strangers, job.Last}
}

// needsExamining reports whether anything must be read before a task can be written.
func (t *task) needsExamining() bool {
	return t.Action != plan.Encode || t.Existing != nil || t.turn == unknownTurn
}

// examine leaves a task to Encode or to Fail, or sets its unchanged entry.
func (e examiner) examine(t *task) {
	var err error
	switch {
	case t.Action == plan.Compare:
		err = e.compare(t)
	case t.Action == plan.Encode && e.strangers != nil:
		err = e.strangers.Refuse(t.Step)
	}
	t.Existing = nil
	if err != nil {
		t.Action, t.Err = plan.Fail, err
	} else if t.turn == unknownTurn && t.unchanged == nil {
		t.turn = e.last.readTurn(t.Item)
	}
}

func (e examiner) compare(t *task) error {
	entry, found, err := e.encoder.Compare(t.Item, t.Old, t.StampChanged, t.meter)
	t.Action, t.mayBeSame = plan.Encode, found == object.OtherCompression
	if err == nil && found == object.NoDifference {
		t.unchanged = &entry
	}
	return err
}
