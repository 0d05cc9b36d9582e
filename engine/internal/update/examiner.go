package update

import (
	"cmp"
	"context"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/guard"
	"github.com/micebatch/micebatch/engine/internal/object"
	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/manifest"
)

// An examiner does the reading that the plan could not, to decide whether and when a
// task's object is written. It writes nothing, so a dry run uses it too.
type examiner struct {
	b         *batch.Batch
	encoder   *object.Encoder
	dst       store.Destination
	strangers *guard.StrangerCheck // nil if strangers may be replaced
	last      LastKeys
	force     bool
	findings  *findings
}

func newExaminer(b *batch.Batch, job Job, strangers *guard.StrangerCheck) examiner {
	if job.Overwrite {
		strangers = nil
	}
	return examiner{b, job.Encoder, job.Destination, strangers, job.Last, job.Force, &findings{b: b, warned: map[string]bool{}}}
}

// isNeededFor reports whether a task must go to the examining workers. Most new keys need not.
func (e examiner) isNeededFor(t *task) bool {
	return !t.wasExamined && (t.Action != plan.Encode || t.Old != nil || t.turn == unknownTurn || e.strangers != nil && e.strangers.MayRefuse(&t.Step))
}

// examine leaves a task to Encode or to Fail, or sets its unchanged entry. It passes
// over the tasks that have no object to work on.
func (e examiner) examine(t *task) {
	if t.wasExamined || t.meter == nil || t.Action == plan.Fail {
		return
	}
	t.wasExamined = true
	if err := e.decide(t); err != nil {
		t.Action, t.Err = plan.Fail, err
		return
	}
	t.Action = plan.Encode
	if t.turn == unknownTurn && t.unchanged == nil {
		t.turn = e.last.readTurn(t.Item)
	}
}

func (e examiner) decide(t *task) (err error) {
	var renewed *manifest.Entry
	difference := object.OtherContent
	switch t.Action {
	case plan.Verify:
		renewed, difference = t.Old, object.NoDifference
	case plan.Compare:
		renewed = new(manifest.Entry)
		if *renewed, difference, err = e.encoder.Compare(t.Item, t.Old, t.StampChanged, t.meter); err != nil {
			return err
		}
	}
	mayStay := difference == object.NoDifference || difference == object.OtherCompression
	if mayStay && plan.IsReplaced(t.Stored, t.Old) {
		if mayStay, err = e.verifyStored(t); err != nil {
			return err
		} else if !mayStay {
			t.Reason = plan.OutputChanged
		}
	}
	if mayStay && difference == object.NoDifference {
		t.keepObject(*renewed)
		return nil
	}
	t.mayBeSame = mayStay

	if e.strangers != nil {
		if err := e.strangers.Refuse(t.Step); err != nil {
			return err
		}
	}
	switch {
	case t.Reason == plan.OutputChanged || t.Reason == plan.WrongSize:
		e.findings.replaced.Add(t.Key)
	case e.force:
	case difference == object.OtherHeaders || difference == object.OtherCompression:
		e.findings.warnOfDropped(t.Key, e.encoder.DroppedSettings(t.Item, t.Old, renewed))
	case t.Reason == plan.SettingsChanged:
		e.findings.warnOfDropped(t.Key, e.encoder.DroppedSettings(t.Item, t.Old, nil))
	}
	return nil
}

// verifyStored reports whether the destination's object is still that of its entry. One
// that cannot be read is made again too, unless the store is down.
func (e examiner) verifyStored(t *task) (isIntact bool, _ error) {
	t.Stored.Entry = t.Old
	err := object.Verify(e.b, store.Encoded{Destination: e.dst, MaxRecordSize: t.Old.RecordSize}, t.Stored, &e.findings.lostHeaders, nil)
	if batch.IsFatal(err) || e.b.Stopped() {
		return false, cmp.Or(err, context.Cause(e.b.Ctx))
	}
	return err == nil, nil
}
