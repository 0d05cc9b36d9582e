// Package s3 writes objects below a prefix of an S3 bucket, on AWS or on a
// compatible store. It uses no temporary disk. Objects become visible in Commit.
package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"golang.org/x/sync/errgroup"

	"github.com/micebatch/micebatch/internal/bandwidth"
	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sinks/s3/internal/alias"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
	"github.com/micebatch/micebatch/sinks/s3/internal/lease"
	"github.com/micebatch/micebatch/sinks/s3/internal/upload"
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
	bucket  *bucket.Bucket
	options Options
	limits  upload.Limits
	aliases *alias.Guard
}

// New returns the sink whose keys follow prefix, which is "" or ends in "/".
// It sends no request.
func New(ctx context.Context, bucketName, prefix string, config Config, options Options) (*Sink, error) {
	if prefix != "" && !strings.HasSuffix(prefix, "/") {
		return nil, fmt.Errorf("the prefix %q does not end in a slash", prefix)
	}
	if err := options.Validate(); err != nil {
		return nil, err
	}
	if options.KMSKeyID != "" {
		options.SSE = cmp.Or(options.SSE, "aws:kms")
	}
	client, err := s3client.New(ctx, bucketName, config, sinks.ErrUnavailable)
	if err != nil {
		return nil, err
	}
	b := &bucket.Bucket{
		Client: client, Prefix: prefix, SSE: options.SSE, KMSKeyID: options.KMSKeyID, StateACL: options.stateACL(), OnWarning: options.Warn,
		CRC: client.Options().RequestChecksumCalculation != aws.RequestChecksumCalculationWhenRequired,
	}
	return &Sink{bucket: b, options: options, limits: upload.NewLimits(options.PartSize, client.WantsEqualParts()), aliases: alias.NewGuard(b)}, nil
}

// Place says where the root is, as sources.Placed describes.
func (s *Sink) Place() (service, root string) { return s.bucket.Client.Service(), s.bucket.Prefix }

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
	deletions.SetLimit(s.bucket.Client.Connections())
	for i, key := range keys {
		deletions.Go(func() error {
			errs[i] = s.aliases.Delete(ctx, key)
			if errors.Is(errs[i], sinks.ErrUnavailable) {
				giveUp(errs[i])
			}
			return nil
		})
	}
	_ = deletions.Wait() // failures are in errs
	return errs
}

// Spelling implements [sinks.Respeller]. For the first key that needs it, it finds out
// how the store behaves.
func (s *Sink) Spelling(ctx context.Context, key string) (string, error) {
	return s.aliases.Spelling(ctx, key)
}

// Lock implements [sinks.Sink] with a lease. It returns [sinks.ErrLocked] when it
// sees a rival renew, and waits out the lease of one that does not. While its own
// cannot be renewed, writes wait. It is lost when another run has taken it, or when the
// retries are used up.
func (s *Sink) Lock(ctx context.Context, name string, conflicts func(other string) bool) (sinks.Lock, error) {
	rivals := func(other string) bool { return other == name || conflicts(other) }
	period := cmp.Or(s.options.Lease, lease.PeriodFor(name, DefaultLease))
	held, state, err := lease.Acquire(ctx, s.bucket, lease.Options{Name: name, Period: period, Rivals: rivals, Unconditional: s.options.NoConditionalWrites})
	if err != nil {
		return nil, err
	}
	if err := upload.AbortAbandoned(ctx, s.bucket, state, rivals); err != nil {
		return nil, errors.Join(err, held.Release())
	}
	s.aliases.NoteOwners(state)
	s.bucket.SetFence(held)
	return held, nil
}
