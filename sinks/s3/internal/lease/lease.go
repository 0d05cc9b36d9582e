// Package lease is a lock in a bucket: a small object that its holder rewrites every
// few seconds, and that others take over once it has stopped changing.
package lease

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"time"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
)

// A record is what a lease's object holds.
type record struct {
	Holder   string `json:"holder"`
	Beat     int64  `json:"beat"` // gives each write a new ETag
	PeriodMs int64  `json:"period_ms"`
}

var (
	errTaken   = errors.New("another run has taken it")
	errTooLate = errors.New("it could not be renewed in time; on a slow or unsteady network, choose a longer lease or more retries")
)

// A Lease is a [sinks.Lock] and a [bucket.Fence].
type Lease struct {
	*tenure
	bucket    *bucket.Bucket
	rivals    func(name string) bool
	name, key string
	abandoned versions // the rivals' leases that did not change for a whole period

	// One goroutine at a time writes the lease, and uses these.
	record     record
	etag       string
	conditions conditionStyle
	roundTrip  time.Duration // of the last write
	due        time.Time     // of the next
	witness    string        // the key of a claim that is kept; see regain

	writes    pendingWrites
	stop      context.CancelFunc
	renewing  sync.WaitGroup
	releasing sync.Once
}

func newLease(b *bucket.Bucket, name string, period time.Duration, rivals func(string) bool, abandoned versions) *Lease {
	l := &Lease{
		tenure: newTenure(), bucket: b, rivals: rivals, name: name, key: b.StateKey(name + bucket.LeaseSuffix), abandoned: abandoned,
		record: record{Holder: rand.Text(), PeriodMs: period.Milliseconds()},
	}
	l.etag, l.writes.patience = abandoned[l.key], period
	return l
}

// keepAlive renews the lease until it is released or lost.
func (l *Lease) keepAlive() {
	var running context.Context
	running, l.stop = context.WithCancel(context.Background())
	l.renewing.Go(func() {
		for s3client.Sleep(running, time.Until(l.due)); running.Err() == nil; s3client.Sleep(running, time.Until(l.due)) {
			err := l.renew(running)
			if err == nil && !l.Held() {
				err = l.regain(running)
			}
			if err != nil && running.Err() == nil {
				l.lose(err)
				return
			}
		}
	})
}

// renew goes on trying until the term ends, whatever the number of retries.
func (l *Lease) renew(ctx context.Context) error {
	ctx, cancel := context.WithDeadline(ctx, l.deadline())
	defer cancel()
	policy := l.renewalPolicy()
	policy.Endless = true
	for ctx.Err() == nil && l.Held() {
		if err := l.write(ctx, policy); err == nil || errors.Is(err, errTaken) {
			return err
		}
		s3client.Sleep(ctx, policy.MaxPause)
	}
	return nil
}

// Name implements [bucket.Fence].
func (l *Lease) Name() string { return l.name }

// Release leaves alone a lease that is not held, as it may be another run's by now. The
// sink then stays barred from writing until it takes a new one.
func (l *Lease) Release() error {
	l.releasing.Do(func() {
		l.stop()
		l.renewing.Wait()
		if !l.Held() {
			l.lose(errTooLate)
			return
		}
		if l.bucket.Fence() == l {
			l.bucket.SetFence(nil)
		}
		l.retire()
		l.writes.running.Wait()
		l.remove()
	})
	return nil
}

func (l *Lease) remove() {
	// After one period the lease is dead, removed or not.
	ctx, cancel := context.WithTimeout(context.Background(), l.period())
	defer cancel()
	if l.witness != "" {
		_ = l.bucket.DeleteUnfenced(ctx, l.witness) // or else the next run waits it out, as it would the lease
	}
	for {
		// The last renewal may have been cut off, and still have been stored.
		policy := l.renewalPolicy()
		stored, item, err := bucket.ReadRecord[record](ctx, l.bucket, policy, l.key)
		if err == nil && stored.Holder == l.record.Holder {
			if err = remove(ctx, l.bucket, policy, item); errors.Is(err, errTaken) {
				continue
			}
		}
		if bucket.IgnoreMissing(err) != nil {
			l.bucket.Warn("the lease was not removed, so the next run will wait for it to end: %v", err)
		}
		return
	}
}
