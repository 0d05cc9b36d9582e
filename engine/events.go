package engine

import "github.com/micebatch/micebatch/sources"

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

func (s *Summary) count(event Event) {
	switch event.Kind {
	case Done:
		s.Done++
	case Skipped:
		s.Skipped++
	case Ignored:
		if s.Ignored++; event.Reason != "" && event.Reason != string(sources.FolderMarker) {
			s.Warnings++
		}
	case Deleted:
		s.Deleted++
	case Failed:
		s.Failed++
	case Withheld:
		s.Withheld++
	case Warning:
		s.Warnings++
	}
}
