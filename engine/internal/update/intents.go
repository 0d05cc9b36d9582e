package update

import (
	"time"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/ledger"
)

const intentWait = time.Second

// An intentLog lets no task touch a key before the ledger durably says that the key may
// change. Tasks wait a moment, so that one write serves many.
type intentLog struct {
	arriving chan *task
	closed   chan error
}

// openIntentLog passes each task to next once its intent is durable.
func openIntentLog(b *batch.Batch, j journal, draft string, next func(*task)) intentLog {
	largest := b.Thresholds.IntentGroup
	log := intentLog{make(chan *task, largest), make(chan error)}
	go func() {
		var err error
		size := max(largest/8, 1)
		for first := range log.arriving {
			group := batch.Gather(first, log.arriving, intentWait, func(group []*task) bool { return len(group) >= size })
			if err == nil && !b.Stopped() {
				err = logGroup(b, j, draft, group, next)
			}
			size = min(4*size, largest)
		}
		log.closed <- err
	}()
	return log
}

func (l intentLog) add(t *task) { l.arriving <- t }

// close returns once all tasks are passed on. After an error no more are.
func (l intentLog) close() error {
	close(l.arriving)
	return <-l.closed
}

func logGroup(b *batch.Batch, j journal, draft string, group []*task, next func(*task)) error {
	intents := make([]ledger.Intent, len(group))
	for i, t := range group {
		intents[i] = ledger.Intent{Key: t.Key, Claim: t.claim(draft)}
	}
	err := j.ledger.LogIntents(intents)
	if batch.IsFatal(err) {
		b.Stop(err)
	}
	for _, t := range group {
		if err == nil {
			next(t)
		} else {
			j.withdrawIntent(t.Key, t.Old)
		}
	}
	return err
}
