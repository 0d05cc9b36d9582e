package settings

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/micebatch/micebatch/internal/bandwidth"
	"github.com/micebatch/micebatch/internal/s3client"
	s3sink "github.com/micebatch/micebatch/sinks/s3"
)

// One large object alone keeps about this many requests in flight.
const leastConnections = 16

// A lower --bwlimit is a number whose unit was forgotten.
const leastBandwidth = 1000

// S3 holds the S3 flags.
type S3 struct {
	both, src, dst s3Access
	Retries        uint
	StallTimeout   time.Duration
	// Bandwidth is the limit that all of the run's transfers share, over HTTP too.
	Bandwidth *bandwidth.Limit
	partSize  size
	writing   s3sink.Options
}

// s3Access is what may differ between the two sides.
type s3Access struct {
	endpoint, region, profile string
	unsigned                  bool
	pays                      payer
}

// accessFlags are for every command that takes a location.
func (s *S3) accessFlags(flags *Flags) {
	for _, side := range []struct {
		prefix string
		*s3Access
	}{{"", &s.both}, {"src-", &s.src}, {"dst-", &s.dst}} {
		own := pflag.NewFlagSet("", pflag.ContinueOnError)
		own.SortFlags = false
		own.StringVar(&side.endpoint, side.prefix+"endpoint-url", "", "the `URL` of a store that speaks S3")
		own.StringVar(&side.region, side.prefix+"region", "", "the bucket's region, if it cannot be discovered")
		own.StringVar(&side.profile, side.prefix+"aws-profile", "", "use this profile of the AWS configuration")
		own.BoolVar(&side.unsigned, side.prefix+"no-sign-request", false, "use no credentials")
		own.VarPF(&side.pays, side.prefix+"request-payer", "", "accept the charges of a Requester Pays bucket").NoOptDefVal = "true"
		own.VisitAll(func(flag *pflag.Flag) { flag.Hidden = side.prefix != "" })
		flags.AddFlagSet(own)
	}
	flags.UintVar(&s.Retries, "retries", s3client.DefaultRetries, "how often to repeat an S3 request that failed")
	flags.DurationVar(&s.StallTimeout, "stall-timeout", s3client.DefaultStallTimeout, "repeat an S3 request when no byte has moved for this long")
	var rate size
	flags.Var(&rate, "bwlimit", "the most bytes a second to send, and to receive, over S3 and HTTP, such as 10MiB")
	flags.Lookup("bwlimit").DefValue = ""
	flags.then(func() error {
		if s.Bandwidth = bandwidth.New(int64(rate)); rate > 0 && rate < leastBandwidth {
			return fmt.Errorf("--bwlimit %d means %[1]d bytes a second, which is too few; give a unit, as in %[1]dMiB", rate)
		}
		if s.StallTimeout <= 0 {
			return errors.New("--stall-timeout must be above zero, such as 30s")
		}
		return nil
	})
}

// writingFlags are for commands that write objects or take a lock.
func (s *S3) writingFlags(flags *Flags) {
	flags.Var(&s.partSize, "part-size", "bytes in each part of an S3 upload, from 5MiB to 5GiB (default 8MiB, for objects over 16MiB)")
	flags.Lookup("part-size").DefValue = ""
	flags.StringVar(&s.writing.StorageClass, "storage-class", "", "store S3 objects in this `class`, such as STANDARD_IA")
	flags.StringVar(&s.writing.SSE, "sse", "", "the `kind` of server-side encryption: AES256, aws:kms or aws:kms:dsse")
	flags.StringVar(&s.writing.KMSKeyID, "sse-kms-key-id", "", "encrypt with this KMS `key`")
	flags.DurationVar(&s.writing.Lease, "lease", s3sink.DefaultLease, "how long the lock on an S3 destination outlives a run that died; unless given, it grows with the shards")
	flags.BoolVar(&s.writing.NoConditionalWrites, "no-conditional-writes", false, "the S3 store has no conditional writes: lock without them, and do not warn")
	flags.StringVar(&s.writing.ACL, "acl", "", "give S3 objects this canned `ACL`, such as public-read or bucket-owner-full-control")
	tags := flags.StringArray("tag", nil, "give S3 objects the tag `KEY=VALUE`; repeatable")
	flags.then(func() (err error) {
		if !flags.Given("lease") {
			s.writing.Lease = 0
		}
		if s.writing.Tags, err = parseTags(*tags); err != nil {
			return err
		}
		return s3sink.Options{ACL: s.writing.ACL, Tags: s.writing.Tags}.Validate()
	})
}

// ObjectSettings describes the flags that shape stored objects, for
// engine.EncodeJob.SinkSettings. It is empty if none is set.
func (s *S3) ObjectSettings() string {
	options := s.SinkOptions()
	var described []string
	if options.StorageClass+options.SSE+options.KMSKeyID != "" {
		described = append(described, fmt.Sprintf("storage-class=%q sse=%q sse-kms-key-id=%q", options.StorageClass, options.SSE, options.KMSKeyID))
	}
	if options.ACL != "" {
		described = append(described, fmt.Sprintf("acl=%q", options.ACL))
	}
	for _, tag := range options.Tags {
		described = append(described, fmt.Sprintf("tag=%q:%q", tag.Key, tag.Value))
	}
	return strings.Join(described, " ")
}

// SinkOptions returns how objects are stored.
func (s *S3) SinkOptions() s3sink.Options {
	options := s.writing
	options.PartSize, options.StorageClass = int64(s.partSize), strings.ToUpper(options.StorageClass)
	return options
}

// Config returns the settings of the source's side, or of the destination's.
func (s *S3) Config(isSource bool, connections int) (s3client.Config, error) {
	own := s.dst
	if isSource {
		own = s.src
	}
	config := s3client.Config{
		Endpoint: cmp.Or(own.endpoint, s.both.endpoint),
		Region:   cmp.Or(own.region, s.both.region),
		Profile:  cmp.Or(own.profile, s.both.profile),
		// Naming a side's profile asks for its credentials.
		Anonymous:     own.unsigned || s.both.unsigned && own.profile == "",
		RequesterPays: bool(own.pays || s.both.pays),
		Bandwidth:     s.Bandwidth,
		Retries:       cmp.Or(int(min(s.Retries, 1<<20)), -1),
		StallTimeout:  s.StallTimeout,
		Connections:   max(connections, leastConnections),
	}
	if err := cmp.Or(s3client.CheckEndpoint(config.Endpoint), s.SinkOptions().Validate()); err != nil {
		return config, UsageError{err}
	}
	return config, nil
}
