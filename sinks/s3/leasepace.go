package s3

import (
	"time"

	"github.com/micebatch/micebatch/internal/s3client"
)

// A holder renews after each fifth of the period, and stops writing four fifths
// after it sent its last good renewal. Others wait until they have seen one ETag
// for a whole period. No two clocks are ever compared.
const beatsPerPeriod = 5

// A lease this long has time to be renewed only once a second.
const leastPacedPeriod = 3 * s3client.KeyWriteInterval

func (l *lease) period() time.Duration { return time.Duration(l.record.PeriodMs) * time.Millisecond }

func (l *lease) beat() time.Duration {
	if l.period() >= leastPacedPeriod {
		return max(l.period()/beatsPerPeriod, s3client.KeyWriteInterval)
	}
	return l.period() / beatsPerPeriod
}

// written sets the clocks by a write that has just succeeded.
func (l *lease) written(sent time.Time) {
	deadline := sent.Add(l.period() / beatsPerPeriod * (beatsPerPeriod - 1))
	l.deadline.Store(&deadline)
	l.roundTrip = time.Since(sent)
	l.due = time.Now().Add(max(l.beat()-l.roundTrip, min(l.beat(), s3client.KeyWriteInterval)))
}

// slowDown lengthens a lease that is too short for the store's limit on writes.
func (l *lease) slowDown() {
	if paced := beatsPerPeriod * s3client.KeyWriteInterval; l.period() < leastPacedPeriod {
		l.record.PeriodMs = paced.Milliseconds()
		l.sink.warn("this store limits how often a key is written, so the lease will last %v", paced)
	}
}

// urgently is the policy under which a stalled try leaves time for another.
func (l *lease) urgently() s3client.Policy {
	return s3client.Policy{Urgent: true, Patience: max(l.beat(), 2*l.roundTrip)}
}
