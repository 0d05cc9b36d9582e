// Package s3 writes objects below a prefix of an S3 bucket, on AWS or on a
// compatible store. It uses no temporary disk. Objects become visible in Commit.
package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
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

// Options say how to store objects. The zero value suits most uses.
type Options struct {
	// PartSize is the size of parts, and of the largest single PUT: 5 MiB to 5 GiB.
	// If zero, parts have 8 MiB and a PUT up to 16. It grows for huge objects.
	PartSize int64
	// StorageClass is for objects of known size. Manifests and working state must
	// stay readable, and get the bucket's default.
	StorageClass string
	// SSE is "AES256", "aws:kms" or "aws:kms:dsse". KMSKeyID implies "aws:kms".
	SSE, KMSKeyID string
	// Lease is how long a lock outlives its process: one second to one hour, and
	// [DefaultLease] if zero.
	Lease time.Duration
	// Warn, if set, receives what the user should know. Calls may overlap.
	Warn func(message string)
}

// DefaultLease is the default of [Options.Lease].
const DefaultLease = 15 * time.Second

const maxLease = time.Hour

// Validate reports the options that [New] would refuse.
func (o Options) Validate() error {
	switch {
	case o.PartSize != 0 && (o.PartSize < minPartSize || o.PartSize > maxPartSize):
		return errors.New("the part size must be from 5MiB to 5GiB")
	case o.Lease != 0 && (o.Lease < time.Second || o.Lease > maxLease):
		return errors.New("the lease must be from 1s to 1h")
	case o.SSE != "" && o.SSE != "AES256" && o.SSE != "aws:kms" && o.SSE != "aws:kms:dsse":
		return fmt.Errorf("server-side encryption is AES256, aws:kms or aws:kms:dsse, not %q", o.SSE)
	case o.SSE == "AES256" && o.KMSKeyID != "":
		return errors.New("a KMS key needs aws:kms or aws:kms:dsse encryption, not AES256")
	}
	return nil
}

// A Sink is a [sinks.Sink] for one prefix.
type Sink struct {
	client  *s3client.Client
	prefix  string
	options Options
	crc     bool // or else Content-MD5, which every store knows
	lease   atomic.Pointer[lease]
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
			errs[i] = ignoreMissing(s.change(ctx, 0, s.deletion(s.prefix+key)))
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
func (s *Sink) change(ctx context.Context, extraPatience time.Duration, try s3client.Try) error {
	policy := s3client.Policy{InFlight: context.WithoutCancel(ctx), ExtraPatience: extraPatience}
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
