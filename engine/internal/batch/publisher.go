package batch

import (
	"context"
	"time"

	"github.com/micebatch/micebatch/sinks"
)

const publishWait = 500 * time.Millisecond

// A Publisher publishes committed uploads in groups, so that one sync serves many.
type Publisher struct {
	pending chan pendingUpload
	closed  chan struct{}
}

type pendingUpload struct {
	upload sinks.Upload
	size   int64
	then   func(error)
}

// NewPublisher starts one, which the caller must close.
func NewPublisher(b *Batch, sink sinks.Sink) *Publisher {
	limits := b.Thresholds
	p := &Publisher{make(chan pendingUpload, limits.PublishObjects), make(chan struct{})}
	go func() {
		defer close(p.closed)
		for first := range p.pending {
			var size int64
			group := Gather(first, p.pending, publishWait, func(group []pendingUpload) bool {
				size += group[len(group)-1].size
				return len(group) >= limits.PublishObjects || size >= int64(limits.PublishBytes)
			})
			publish(context.WithoutCancel(b.Ctx), sink, group)
		}
	}()
	return p
}

// Add takes a committed upload of this size. Once that is durable, or has failed, then
// is called on the Publisher's goroutine.
func (p *Publisher) Add(upload sinks.Upload, size int64, then func(error)) {
	p.pending <- pendingUpload{upload, size, then}
}

// Close returns once all uploads are published. That holds in a run that has stopped
// too, so that no whole object is thrown away.
func (p *Publisher) Close() {
	close(p.pending)
	<-p.closed
}

func publish(ctx context.Context, sink sinks.Sink, group []pendingUpload) {
	uploads := make([]sinks.Upload, len(group))
	for i, pending := range group {
		uploads[i] = pending.upload
	}
	for i, err := range sink.Publish(ctx, uploads) {
		group[i].then(err)
	}
}
