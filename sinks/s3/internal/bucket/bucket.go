// Package bucket sends the writes of one sink: objects, deletions and the small
// records of its working state. While a lease is held, they are fenced by it.
package bucket

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync/atomic"
	"time"

	awss3 "github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks"
)

// A Bucket is the keys below one prefix. It is safe for concurrent use.
type Bucket struct {
	Client *s3client.Client
	Prefix string
	// SSE and KMSKeyID apply to every write, and StateACL to the working state.
	SSE, KMSKeyID, StateACL string
	// CRC chooses CRC32 checksums over Content-MD5, which every store knows.
	CRC bool
	// OnWarning may be nil.
	OnWarning func(message string)

	fence  atomic.Pointer[Fence]
	denial denialProbe
}

// A Fence holds back the writes of a run that cannot be sure of its lock.
type Fence interface {
	// Name is the lock's.
	Name() string
	// Held reads the clock, and reports whether the run may write at this moment.
	Held() bool
	// Await waits until the run may write, and returns a context that ends when it no
	// longer may. It fails if the lock is lost for good.
	Await(ctx context.Context) (term context.Context, err error)
}

// SetFence puts all later changes behind a fence, or behind none if it is nil.
func (b *Bucket) SetFence(fence Fence) { b.fence.Store(&fence) }

// Fence returns nil if no lock is held.
func (b *Bucket) Fence() Fence {
	if fence := b.fence.Load(); fence != nil {
		return *fence
	}
	return nil
}

// Change sends a request whose effect lasts. Only the fence cuts it off in flight, so
// that its outcome is known.
func (b *Bucket) Change(ctx context.Context, policy s3client.Policy, try s3client.Try) (err error) {
	if fence := b.Fence(); fence != nil {
		err = b.behind(ctx, fence, policy, try)
	} else {
		policy.InFlight = context.WithoutCancel(ctx)
		err = b.Client.DoWith(ctx, policy, try)
	}
	switch _, code := s3client.Answer(err); code {
	case "ExistingObjectIsDirectory", "ObjectParentIsFile", "XMinioParentIsObject", "XMinioObjectExistsAsDirectory":
		return fmt.Errorf("%w: %w", sinks.ErrConflict, err) // on a store that is a file system
	}
	return err
}

// behind sends a request only while the lock is held. One that is cut off starts again
// when the lock is back.
func (b *Bucket) behind(ctx context.Context, fence Fence, policy s3client.Policy, try s3client.Try) error {
	for cuts := 0; ; cuts++ {
		term, err := fence.Await(ctx)
		if err != nil {
			return err
		}
		policy.InFlight = term
		policy.Gate = func() error {
			fence.Held() // it ends a term whose time is up
			return context.Cause(term)
		}
		err = b.Client.DoWith(ctx, policy, try)
		if err == nil || term.Err() == nil || cuts > b.Client.Retries() {
			return err
		}
	}
}

// Delete removes an object, if it is there. The key has the prefix.
func (b *Bucket) Delete(ctx context.Context, key string) error {
	return IgnoreMissing(b.Change(ctx, s3client.Policy{}, b.deletion(key)))
}

// DeleteUnfenced is Delete for a record that no other run can have written.
func (b *Bucket) DeleteUnfenced(ctx context.Context, key string) error {
	return IgnoreMissing(b.Client.Do(ctx, b.deletion(key)))
}

func (b *Bucket) deletion(key string) s3client.Try {
	return func(ctx context.Context, api *awss3.Client) error {
		_, err := api.DeleteObject(ctx, &awss3.DeleteObjectInput{Bucket: b.Client.Bucket, Key: &key})
		return err
	}
}

// Warn tells the user something.
func (b *Bucket) Warn(format string, args ...any) {
	if b.OnWarning != nil {
		b.OnWarning(fmt.Sprintf(format, args...))
	}
}

// CleanupContext outlives ctx, which is often done by the time for cleaning up.
func CleanupContext(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), 2*time.Minute)
}

// IgnoreMissing returns nil if err says that an object or an upload is not there.
func IgnoreMissing(err error) error {
	if _, code := s3client.Answer(err); code == "NoSuchUpload" || errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
