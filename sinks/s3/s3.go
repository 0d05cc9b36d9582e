// Package s3 writes objects below a prefix of an S3 bucket, on AWS or on a
// compatible store. It uses no temporary disk. Objects become visible in Commit.
package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awss3 "github.com/aws/aws-sdk-go-v2/service/s3"
	"golang.org/x/sync/errgroup"

	"github.com/micebatch/micebatch/internal/bandwidth"
	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks"
)

// Config says how to reach a store. It is the type that the S3 source describes.
type Config = s3client.Config

// A Bandwidth limits the bytes a second, each way, of all the sources and sinks
// whose [Config] holds it. The lease is exempt.
type Bandwidth = bandwidth.Limit

// NewBandwidth returns a limit, or nil if the rate is not above zero.
func NewBandwidth(bytesPerSecond int64) *Bandwidth { return bandwidth.New(bytesPerSecond) }

// A Sink is a [sinks.Sink] for one prefix.
type Sink struct {
	client  *s3client.Client
	prefix  string
	options Options
	crc     bool // or else Content-MD5, which every store knows
	lease   atomic.Pointer[lease]

	folding   sync.Mutex
	folds     []fold   // the store's; nil until known
	deeds     sync.Map // the keys of those that were there when the lock was taken, or came since
	uploading uploading
}

// New returns the sink whose keys follow prefix, which is "" or ends in "/".
// It sends no request.
func New(ctx context.Context, bucket, prefix string, config Config, options Options) (*Sink, error) {
	if prefix != "" && !strings.HasSuffix(prefix, "/") {
		return nil, fmt.Errorf("the prefix %q does not end in a slash", prefix)
	}
	if err := options.Validate(); err != nil {
		return nil, err
	}
	options.Lease = cmp.Or(options.Lease, DefaultLease)
	if options.KMSKeyID != "" {
		options.SSE = cmp.Or(options.SSE, "aws:kms")
	}
	client, err := s3client.New(ctx, bucket, config, sinks.ErrUnavailable)
	if err != nil {
		return nil, err
	}
	crc := client.Options().RequestChecksumCalculation != aws.RequestChecksumCalculationWhenRequired
	return &Sink{client: client, prefix: prefix, options: options, crc: crc}, nil
}

// Place says where the root is, as sources.Placed describes.
func (s *Sink) Place() (service, root string) { return s.client.Service(), s.prefix }

// Publish implements [sinks.Sink]. What was committed is visible and durable already.
func (s *Sink) Publish(_ context.Context, uploads []sinks.Upload) []error {
	return make([]error, len(uploads))
}

// Delete implements [sinks.Sink]. It sends a request for each key, because the
// XML of a batch cannot hold every key, and stores disagree about its checksum.
func (s *Sink) Delete(ctx context.Context, keys []string) []error {
	errs := make([]error, len(keys))
	ctx, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	var deletions errgroup.Group
	deletions.SetLimit(s.client.Connections())
	for i, key := range keys {
		deletions.Go(func() error {
			errs[i] = s.deleteOwn(ctx, key)
			if errors.Is(errs[i], sinks.ErrUnavailable) {
				giveUp(errs[i])
			}
			return nil
		})
	}
	_ = deletions.Wait() // failures are in errs
	return errs
}

func (s *Sink) deletion(key string) s3client.Try {
	return func(ctx context.Context, api *awss3.Client) error {
		_, err := api.DeleteObject(ctx, &awss3.DeleteObjectInput{Bucket: s.client.Bucket, Key: &key})
		return err
	}
}

// change sends a request whose effect lasts. Only a lost lease cuts it off in
// flight, so that its outcome is known.
func (s *Sink) change(ctx context.Context, policy s3client.Policy, try s3client.Try) error {
	policy.InFlight = context.WithoutCancel(ctx)
	held := s.lease.Load()
	if held != nil {
		policy.InFlight = held.valid
	}
	err := s.client.DoWith(ctx, policy, func(ctx context.Context, api *awss3.Client) error {
		if held != nil && held.expired() {
			return context.Cause(held.valid)
		}
		return try(ctx, api)
	})
	switch _, code := s3client.Answer(err); code {
	case "ExistingObjectIsDirectory", "ObjectParentIsFile", "XMinioParentIsObject", "XMinioObjectExistsAsDirectory":
		return fmt.Errorf("%w: %w", sinks.ErrConflict, err) // on a store that is a file system
	}
	return err
}

func (s *Sink) warn(format string, args ...any) {
	if s.options.Warn != nil {
		s.options.Warn(fmt.Sprintf(format, args...))
	}
}

// cleanupContext outlives ctx, which is often done by the time for cleaning up.
func cleanupContext(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), 2*time.Minute)
}
