package engine

import (
	"iter"
	"sync"

	"golang.org/x/sync/errgroup"
)

// queueLength is how far listing may run ahead of the work. It bounds memory,
// and lets the totals of all but very large runs be known early.
const queueLength = 1 << 15

// inParallel has workers take what produce queues. They take all of it, even
// once the run has stopped, so that each task can put its affairs in order.
func inParallel[T item | task](b *batch, produce func(queue func(*T)) error, work func(*T)) error {
	tasks := make(chan *T, queueLength)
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
		err := produce(func(t *T) { tasks <- t })
		if isFatal(err) {
			b.stop(err)
		}
		return err
	})
	return group.Wait()
}

// inOrder has workers turn items into results, and yields those in the items' order.
// While one is slow, at most queueLength wait behind it.
func inOrder[T item | task, R *item | *task | digested](b *batch, items iter.Seq2[*T, error], work func(*T) R) iter.Seq2[R, error] {
	type slot struct {
		item   *T
		result R
		err    error
		ready  sync.WaitGroup
	}
	return func(yield func(R, error) bool) {
		ordered, unordered := make(chan *slot, queueLength), make(chan *slot, queueLength)
		abandoned := make(chan struct{})
		var group sync.WaitGroup
		for range b.Concurrency {
			group.Go(func() {
				for s := range unordered {
					if s.err == nil && !isClosed(abandoned) {
						s.result = work(s.item)
					}
					s.ready.Done()
				}
			})
		}
		group.Go(func() {
			defer close(ordered)
			defer close(unordered)
			for it, err := range items {
				s := &slot{item: it, err: err}
				s.ready.Add(1)
				select {
				case ordered <- s:
					unordered <- s
				case <-abandoned:
					return
				}
			}
		})
		defer group.Wait()
		defer close(abandoned)
		for s := range ordered {
			if s.ready.Wait(); !yield(s.result, s.err) {
				return
			}
		}
	}
}

// tasksInOrder is inOrder for a stream that cannot fail.
func tasksInOrder(b *batch, tasks iter.Seq[*task], work func(*task)) iter.Seq[*task] {
	items := func(yield func(*task, error) bool) { tasks(func(t *task) bool { return yield(t, nil) }) }
	return func(yield func(*task) bool) {
		inOrder(b, items, func(t *task) *task { work(t); return t })(func(t *task, _ error) bool { return yield(t) })
	}
}

func isClosed(c chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// forEach works on items in parallel, and records the failures.
func (b *batch) forEach(listing items, work func(*item, *meter) error) error {
	return inParallel(b, func(queue func(*item)) error {
		defer b.report(Event{Kind: Listed})
		for it, err := range listing {
			if err != nil {
				return err
			}
			queue(it)
		}
		return nil
	}, func(it *item) {
		if b.stopped() {
			return
		}
		m := &meter{b: b, size: it.PayloadSize()}
		defer m.finish()
		if err := work(it, m); err != nil {
			b.fail(it.Key, err)
		}
	})
}
