package batch

import (
	"context"
	"errors"
	"iter"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/micebatch/micebatch/engine/internal/plan"
)

// InParallel has workers take what produce queues. They take all of it, even once the
// run has stopped, so that work can undo what was prepared for each task.
func InParallel[Task any](b *Batch, produce func(queue func(*Task)) error, work func(*Task)) error {
	tasks := make(chan *Task, b.Thresholds.QueueLength)
	var group errgroup.Group
	for range b.Concurrency {
		group.Go(func() error {
			for t := range tasks {
				work(t)
			}
			return nil
		})
	}
	group.Go(func() error {
		defer close(tasks)
		err := produce(func(t *Task) { tasks <- t })
		if IsFatal(err) {
			b.Stop(err)
		}
		return err
	})
	return group.Wait()
}

// InOrder has workers do the tasks, and yields those in their own order once they are
// done. While one is slow, only a queue's length of others can wait behind it.
func InOrder[Task any](b *Batch, tasks iter.Seq2[*Task, error], work func(*Task)) iter.Seq2[*Task, error] {
	type slot struct {
		task  *Task
		err   error
		ready sync.WaitGroup
	}
	return func(yield func(*Task, error) bool) {
		ordered, unordered := make(chan *slot, b.Thresholds.QueueLength), make(chan *slot, b.Thresholds.QueueLength)
		wanted, abandon := context.WithCancel(context.Background())
		var group sync.WaitGroup
		for range b.Concurrency {
			group.Go(func() {
				for s := range unordered {
					if s.err == nil && wanted.Err() == nil {
						work(s.task)
					}
					s.ready.Done()
				}
			})
		}
		group.Go(func() {
			defer close(ordered)
			defer close(unordered)
			for task, err := range tasks {
				s := &slot{task: task, err: err}
				s.ready.Add(1)
				select {
				case ordered <- s:
					unordered <- s
				case <-wanted.Done():
					return
				}
			}
		})
		defer group.Wait()
		defer abandon()
		for s := range ordered {
			s.ready.Wait()
			if !yield(s.task, s.err) {
				return
			}
		}
	}
}

// errEnough tells a producer that nobody wants the rest of its stream.
var errEnough = errors.New("enough was seen")

// Stream turns a producer that calls back into one that can be ranged over. If the
// producer fails, that ends the stream.
func Stream[Task any](produce func(emit func(*Task) error) error) iter.Seq2[*Task, error] {
	return func(yield func(*Task, error) bool) {
		wanted := true
		err := produce(func(task *Task) error {
			if wanted = wanted && yield(task, nil); !wanted {
				return errEnough
			}
			return nil
		})
		if err != nil && wanted {
			yield(nil, err)
		}
	}
}

// Announced reports each item as queued, and the end of the listing.
func Announced(b *Batch, items plan.Items) plan.Items {
	return func(yield func(*plan.Item, error) bool) {
		defer b.Report(Event{Kind: Listed})
		for it, err := range items {
			if err == nil {
				b.Report(Event{Kind: Queued, Key: it.Key, Bytes: it.PayloadSize()})
			}
			if !yield(it, err) {
				return
			}
		}
	}
}

// ForEach works on items in parallel, and records the failures.
func ForEach(b *Batch, items plan.Items, work func(*plan.Item, *Meter) error) error {
	return InParallel(b, func(queue func(*plan.Item)) error {
		for it, err := range Announced(b, items) {
			if err != nil {
				return err
			}
			queue(it)
		}
		return nil
	}, func(it *plan.Item) {
		if b.Stopped() {
			return
		}
		meter := NewMeter(b, it.PayloadSize())
		defer meter.Finish()
		if err := work(it, meter); err != nil {
			b.Fail(it.Key, err)
		}
	})
}

// Gather returns first and what follows it in a channel, until isFull says so, the
// channel is closed, or the wait is over. isFull is called once after each addition.
func Gather[Task any](first Task, more <-chan Task, wait time.Duration, isFull func([]Task) bool) []Task {
	group, deadline := []Task{first}, time.After(wait)
	for !isFull(group) {
		select {
		case next, open := <-more:
			if !open {
				return group
			}
			group = append(group, next)
		case <-deadline:
			return group
		}
	}
	return group
}
