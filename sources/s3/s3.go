// Package s3 reads the objects below a prefix of an S3 bucket, on AWS or on a
// compatible store.
package s3

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"
	"time"

	"github.com/micebatch/micebatch/internal/bandwidth"
	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sources"
	"github.com/micebatch/micebatch/sources/s3/internal/listing"
)

// Config says how to reach a store. Its zero value follows the standard AWS
// variables, files and credential chain. The fields are:
//
//	Endpoint     string        // the URL of a compatible store
//	Region       string        // a first guess; the store's answer replaces it
//	Profile      string        // a section of the AWS configuration files
//	Anonymous    bool          // leaves requests unsigned
//	Retries      int           // 10 if zero, none if negative
//	StallTimeout time.Duration // 30 seconds if zero
//	Connections  int           // requests in flight; 64 if zero
//	Bandwidth    *Bandwidth    // no limit if nil
//	RequesterPays bool         // accepts the charges of a bucket that bills its users
//	Login        *Login        // asks for MFA codes
type Config = s3client.Config

// A Bandwidth limits the bytes a second, each way, of all the sources and sinks
// whose [Config] holds it.
type Bandwidth = bandwidth.Limit

// NewBandwidth returns a limit, or nil if the rate is not above zero.
func NewBandwidth(bytesPerSecond int64) *Bandwidth { return bandwidth.New(bytesPerSecond) }

// A Login asks for the MFA code of a profile's role, once for all the sources and
// sinks whose [Config] holds it.
type Login = s3client.Login

// NewLogin takes the function that asks the user for the code of a device.
func NewLogin(askMFA func(device string) (code string, err error)) *Login {
	return s3client.NewLogin(askMFA)
}

// A Source is a [sources.Source] for one prefix.
type Source struct {
	client  *s3client.Client
	lister  *listing.Lister
	prefix  string
	windows windowLimits
}

// New returns the source whose keys follow prefix, which is "" or ends in "/".
// It sends no request.
func New(ctx context.Context, bucket, prefix string, config Config) (*Source, error) {
	if prefix != "" && !strings.HasSuffix(prefix, "/") {
		return nil, fmt.Errorf("the prefix %q does not end in a slash", prefix)
	}
	client, err := s3client.New(ctx, bucket, config, sources.ErrUnavailable)
	if err != nil {
		return nil, err
	}
	return &Source{client, listing.New(client.ListPage, client.Connections(), client.IsDirectoryBucket()), prefix, defaultWindowLimits}, nil
}

// Place implements [sources.Placed].
func (s *Source) Place() (service, root string) { return s.client.Service(), s.prefix }

// List implements [sources.Source]. It lists a large prefix with many requests at
// once. From a store that does not list in order it fetches the whole listing
// first, and sorts a large one in a temporary file.
func (s *Source) List(ctx context.Context, folder string) iter.Seq2[sources.Object, error] {
	return s.objects(folder, s.lister.List(ctx, s.prefix+folder))
}

// ListRange implements [sources.Ranged]. A store that does not list in order, or
// cannot start after a key, is listed whole.
func (s *Source) ListRange(ctx context.Context, from, to string) iter.Seq2[sources.Object, error] {
	return s.objects("", s.lister.ListSpan(ctx, s.prefix, listing.Span{From: from, To: to}))
}

func (s *Source) objects(folder string, items iter.Seq2[s3client.Item, error]) iter.Seq2[sources.Object, error] {
	return func(yield func(sources.Object, error) bool) {
		for item, err := range items {
			if err != nil {
				yield(sources.Object{}, err)
				return
			}
			object := s.object(item)
			rootMarker := object.Key == folder && object.Size == 0
			state := folder == "" && strings.HasPrefix(object.Key, sources.StateFolder)
			if !rootMarker && !state && !yield(object, nil) {
				return
			}
		}
	}
}

// Stat implements [sources.Source].
func (s *Source) Stat(ctx context.Context, key string) (sources.Object, error) {
	item, _, err := s.client.Head(ctx, s.prefix+key)
	if err != nil {
		return sources.Object{}, err
	}
	return s.object(item), nil
}

func (s *Source) object(item s3client.Item) sources.Object {
	object := sources.Object{Key: item.Key[len(s.prefix):], Size: item.Size, Version: version(item.ETag, item.Modified)}
	switch {
	case item.Size == 0 && strings.HasSuffix(item.Key, "/"):
		object.Ignored = sources.FolderMarker
	case object.Key == "":
		object.Err = errors.New("an object is named exactly like the prefix, so it has no key below it; use the parent prefix")
	}
	return object
}

// version falls back on the time for gateways that give no ETag to files that
// they did not write. Only listings have fractions of a second.
func version(etag string, modified time.Time) sources.Version {
	if etag == "" && !modified.IsZero() {
		return sources.Version{MtimeNs: modified.Truncate(time.Second).UnixNano()}
	}
	return sources.Version{ETag: etag}
}
