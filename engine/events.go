package engine

import "github.com/micebatch/micebatch/engine/internal/batch"

// An Event is one piece of news from a run.
type Event struct {
	Kind   EventKind
	Key    string
	Bytes  int64
	Reason string
	Err    error
	// Examined says that a Skipped key was Queued before.
	Examined bool
}

// An EventKind says what an [Event] is about. Ignore kinds that you do not know.
type EventKind uint8

// The kinds of event. A dry run reports Done and Deleted for what it would do.
const (
	Queued   EventKind = iota // Key will be worked on, and has Bytes of payload
	Listed                    // nothing more will be queued
	Advanced                  // Bytes more of the queued payload are dealt with
	Done                      // Key was encoded, verified or decoded, for Reason
	Skipped                   // Key has not changed
	Ignored                   // Key is not an object to work on, perhaps for a Reason and an Err
	Kept                      // Key keeps its entry though it has no source, for Reason
	Deleted                   // Key was deleted, for Reason
	Failed                    // Key failed with Err
	Warning                   // Reason deserves attention; Key may be empty
	Withheld                  // Key was to go last, and stays as it is because another failed
	Missed                    // Key failed in one of the shards that are being merged
)

// A Summary counts what a run did.
type Summary struct {
	Done, Skipped, Ignored, Deleted int64
	// The sizes of the objects that were done, as read and as written.
	BytesIn, BytesOut int64
	Failures          []Failure // in key order
	// Compared counts the skipped objects whose source had to be read to know it.
	Compared int64
	// Warnings also counts the keys that were ignored for a reason worth telling.
	Failed, Withheld, Warnings int64
}

// A Failure is an object that was not done.
type Failure struct {
	Key string
	Err error
}

// forwardEvents relies on package batch numbering the kinds as we do, which a test checks.
func forwardEvents(report func(Event)) func(batch.Event) {
	if report == nil {
		return nil
	}
	return func(e batch.Event) {
		report(Event{Kind: EventKind(e.Kind), Key: e.Key, Bytes: e.Bytes, Reason: e.Reason, Err: e.Err, Examined: e.Examined})
	}
}

func publicSummary(s batch.Summary) Summary {
	public := Summary{
		Done: s.Done, Skipped: s.Skipped, Ignored: s.Ignored, Deleted: s.Deleted, BytesIn: s.BytesIn, BytesOut: s.BytesOut,
		Compared: s.Compared, Failed: s.Failed, Withheld: s.Withheld, Warnings: s.Warnings,
	}
	for _, failure := range s.Failures {
		public.Failures = append(public.Failures, Failure(failure))
	}
	return public
}
