package lease

import (
	"context"
	"sync"
	"time"

	awss3 "github.com/aws/aws-sdk-go-v2/service/s3"
)

// pendingWrites are a lease's writes that the store has not answered yet. Hanging up on
// one does not stop a slow store from storing it. If that came after the lease was removed,
// the next run would have to wait it out. So the request goes on, and a release waits for it.
type pendingWrites struct {
	// patience is how long a request goes on once its caller has given up.
	patience time.Duration
	running  sync.WaitGroup
}

// run returns when put does, or when the context ends.
func (p *pendingWrites) run(ctx context.Context, put func(context.Context) (*awss3.PutObjectOutput, error)) (*awss3.PutObjectOutput, error) {
	if ctx.Err() != nil {
		return put(ctx)
	}
	var answer *awss3.PutObjectOutput
	var err error
	detached, finish := context.WithCancel(context.WithoutCancel(ctx))
	answered := make(chan struct{})
	p.running.Go(func() {
		defer close(answered)
		defer finish()
		answer, err = put(detached)
	})
	select {
	case <-answered:
		return answer, err
	case <-ctx.Done():
		time.AfterFunc(p.patience, finish)
		return nil, ctx.Err()
	}
}
