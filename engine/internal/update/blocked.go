package update

import "github.com/micebatch/micebatch/engine/internal/batch"

// retryBlocked writes the keys that an object without a source stands in the way of, as
// when a file has become a folder. Those objects alone are deleted early. If the run has
// failed, with runErr or otherwise, nothing is deleted and the keys fail.
func retryBlocked(w writer, blocked []*task, d *deleter, runErr error) (err error) {
	mayGoOn := func() bool { return err == nil && allIsWell(w.b, runErr) }
	if len(blocked) == 0 || !mayGoOn() {
		failAll(w.b, blocked)
		return nil
	}
	obstacles := newObstacles(keysOf(blocked))
	err = d.eachGroup(obstacles.isOne, func([]candidate) error { return nil })
	var freed, others []*task
	for _, t := range blocked {
		if obstacles.foundOneFor(t.Key) {
			freed = append(freed, t)
		} else {
			others = append(others, t)
		}
	}
	retry := func(tasks []*task) {
		if mayGoOn() {
			tasks, err = w.write(sliceSource(tasks), func(*task) bool { return true })
		}
		failAll(w.b, tasks)
	}
	// First the keys that no deletion would free: if one fails again, nothing may be deleted.
	retry(others)
	if mayGoOn() {
		err = d.deleteThose(obstacles.isOne)
	}
	retry(freed)
	return err
}

func failAll(b *batch.Batch, tasks []*task) {
	for _, t := range tasks {
		b.Fail(t.Key, t.Err)
	}
}

func keysOf(tasks []*task) (keys []string) {
	for _, t := range tasks {
		keys = append(keys, t.Key)
	}
	return keys
}

func sliceSource(tasks []*task) taskSource {
	return func(admit func(*task)) error {
		for _, t := range tasks {
			admit(t)
		}
		return nil
	}
}
