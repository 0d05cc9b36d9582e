package lease

import (
	"math"
	"regexp"
	"strconv"
	"time"

	"github.com/micebatch/micebatch/internal/s3client"
)

// A holder renews after each fifth of the period, and stops writing four fifths
// after it sent its last good renewal. Others wait until they have seen one ETag
// for a whole period. No two clocks are ever compared.
const renewalsPerPeriod = 5

// MaxPeriod is the longest that a lease can outlive its holder.
const MaxPeriod = time.Hour

// The lock of one of N shards is named like shard3ofN, perhaps with a word after it.
var shardName = regexp.MustCompile(`^shard\d+of(\d+)`)

// So many shards keep the period that a lone run has.
const fewShards = 16

// PeriodFor lengthens a period by the square root of the number of shards. All their
// leases share one prefix, which S3 throttles, while a longer lease delays the retry of
// a shard that died. Thus 15 seconds become 2 minutes for 1,000, with 42 renewals a second.
func PeriodFor(name string, period time.Duration) time.Duration {
	match := shardName.FindStringSubmatch(name)
	if match == nil {
		return period
	}
	shards, _ := strconv.ParseFloat(match[1], 64) // it has only digits
	seconds := min(period.Seconds()*math.Sqrt(max(shards/fewShards, 1)), MaxPeriod.Seconds())
	return time.Duration(math.Ceil(seconds)) * time.Second
}

// A lease this long has time to be renewed only once a second.
const leastPacedPeriod = 3 * s3client.KeyWriteInterval

func (l *Lease) period() time.Duration { return time.Duration(l.record.PeriodMs) * time.Millisecond }

func (l *Lease) renewInterval() time.Duration {
	if l.period() >= leastPacedPeriod {
		return max(l.period()/renewalsPerPeriod, s3client.KeyWriteInterval)
	}
	return l.period() / renewalsPerPeriod
}

// renewed sets the clocks by a write that has just succeeded.
func (l *Lease) renewed(sent time.Time) {
	l.extend(sent.Add(l.period() / renewalsPerPeriod * (renewalsPerPeriod - 1)))
	l.roundTrip = time.Since(sent)
	l.due = time.Now().Add(max(l.renewInterval()-l.roundTrip, min(l.renewInterval(), s3client.KeyWriteInterval)))
}

// slowDown lengthens a lease that is too short for the store's limit on writes.
func (l *Lease) slowDown() {
	if paced := renewalsPerPeriod * s3client.KeyWriteInterval; l.period() < leastPacedPeriod {
		l.record.PeriodMs = paced.Milliseconds()
		l.bucket.Warn("this store limits how often a key is written, so the lease will last %v", paced)
	}
}

// renewalPolicy is the policy under which a stalled try leaves time for another.
func (l *Lease) renewalPolicy() s3client.Policy {
	return s3client.Policy{Urgent: true, MaxPause: l.renewInterval() / 2, Patience: max(l.renewInterval(), 2*l.roundTrip)}
}
