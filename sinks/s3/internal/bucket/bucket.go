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

	fence atomic.Pointer[Fence]
}

// A Fence stops the writes of a run that no longer holds its lock.
type Fence interface {
	// Name is the lock's.
	Name() string
	// Valid returns a context that ends when the lock is lost, with the reason as its cause.
	Valid() context.Context
	// Expired reads the clock, and reports whether the lock is lost.
	Expired() bool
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

// Change sends a request whose effect lasts. Only a lost lease cuts it off in
// flight, so that its outcome is known.
func (b *Bucket) Change(ctx context.Context, policy s3client.Policy, try s3client.Try) error {
	policy.InFlight = context.WithoutCancel(ctx)
	fence := b.Fence()
	if fence != nil {
		policy.InFlight = fence.Valid()
	}
	err := b.Client.DoWith(ctx, policy, func(ctx context.Context, api *awss3.Client) error {
		if fence != nil && fence.Expired() {
			return context.Cause(fence.Valid())
		}
		return try(ctx, api)
	})
	switch _, code := s3client.Answer(err); code {
	case "ExistingObjectIsDirectory", "ObjectParentIsFile", "XMinioParentIsObject", "XMinioObjectExistsAsDirectory":
		return fmt.Errorf("%w: %w", sinks.ErrConflict, err) // on a store that is a file system
	}
	return err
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
