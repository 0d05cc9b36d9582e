package engine_test

import (
	"fmt"
	"math"
	"sync/atomic"
	"testing"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/sources"
)

// A plannedHistory also makes plans, and runs their shards long after.
type plannedHistory struct {
	*history
	plan *engine.Plan
}

func (h *plannedHistory) replan() {
	h.plan = makePlan(h.T, h.job(), 1+h.random.IntN(6))
	h.log = append(h.log, fmt.Sprint("plan ", h.plan.Shards()))
}

// runShards runs them in any order, and counts the keys that failed.
func (h *plannedHistory) runShards(job engine.EncodeJob) (failed int64) {
	job.Plan = h.plan
	count := len(h.plan.Shards())
	for _, index := range h.random.Perm(count) {
		job.Selection.Shard = engine.Shard{Index: index, Count: count}
		summary, err := engine.Encode(h.Context(), job)
		failed += summary.Failed
		h.log = append(h.log, fmt.Sprintf("  planned shard %d/%d, delete %t: %s, %v", index, count, job.Delete, counts(summary), err))
	}
	return failed
}

func (h *plannedHistory) merge(job engine.EncodeJob) error {
	_, err := engine.Merge(h.Context(), engine.MergeJob{Options: h.options, Destination: job.Destination, SignKey: h.key})
	h.log = append(h.log, fmt.Sprint("  merge: ", err))
	return err
}

func (h *plannedHistory) runWithFaults() {
	job := h.job()
	fault := faultySink{Sink: job.Destination.Sink, Placed: job.Destination.Sink.(sources.Placed), lives: new(atomic.Int64), diesAfter: h.one(2)}
	fault.lives.Store([]int64{math.MaxInt32, h.random.Int64N(60)}[h.random.IntN(2)])
	if h.one(4) {
		fault.failing = h.someKey()
	}
	if h.one(2) {
		job.MaxDelete = nil
	}
	job.Destination.Sink, job.Delete, job.Force = fault, !h.one(3), h.one(8)
	h.runShards(job)
	if !h.one(4) {
		_ = h.merge(job) // the checks that follow hold whether it merged or not
	}
}

func (h *plannedHistory) play() {
	h.write("anchor", "top")
	h.write("keep/anchor", "below")
	for range 6 {
		h.write(h.someKey(), h.text())
	}
	h.replan()
	for range 14 {
		switch h.random.IntN(7) {
		case 0:
			h.replan()
		case 1, 2:
			h.runWithFaults()
		default:
			h.step()
		}
		h.check()
	}
	for key := range h.strangers {
		h.clear(key)
	}
	// A file in the way of one shard's key may be another's to delete, which takes a second round.
	job := h.job()
	if h.runShards(job) > 0 {
		h.runShards(job)
	}
	if err := h.merge(job); err != nil {
		h.Fatal(err)
	}
	h.check()
	single := h.job()
	single.Destination = engine.Destination{Store: h.store("single/")}
	encode(h, single, "")
	wantSameEntries(h.T, job.Destination, single.Destination)
}

func TestPlannedHistoriesEndAsASingleRunDoes(t *testing.T) {
	key := newKey(t)
	for seed := range fewerIfShort(*histories) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			newStage := diskStage
			if seed%20 == 19 {
				newStage = bucketStage
			}
			h := newHistory(t, newStage(t), uint64(seed), 7)
			if h.one(3) {
				h.key = key
			}
			(&plannedHistory{history: h}).play()
		})
	}
}
