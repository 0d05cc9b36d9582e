package batch

import "github.com/micebatch/micebatch/sources"

// An Event is the engine's, which documents its fields and kinds.
type Event struct {
	Kind     EventKind
	Key      string
	Bytes    int64
	Reason   string
	Err      error
	Examined bool
}

// An EventKind says what an [Event] is about.
type EventKind uint8

// The kinds of event. Their numbers are public, so new ones go at the end.
const (
	Queued EventKind = iota
	Listed
	Advanced
	Done
	Skipped
	Ignored
	Kept
	Deleted
	Failed
	Warning
	Withheld
	Missed
)

// A Summary is the engine's.
type Summary struct {
	Done, Skipped, Ignored, Deleted int64
	BytesIn, BytesOut               int64
	Failures                        []Failure
	Compared                        int64
	Failed, Withheld, Warnings      int64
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
		s.Ignored++
		if event.Reason != "" && event.Reason != string(sources.FolderMarker) {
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
