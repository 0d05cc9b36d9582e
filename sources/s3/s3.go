// Package s3 reads the objects below a prefix of an S3 bucket, on AWS or on a
// compatible store.
package s3

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/micebatch/micebatch/internal/bandwidth"
	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sources"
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
type Config = s3client.Config

// A Bandwidth limits the bytes a second, each way, of all the sources and sinks
// whose [Config] holds it.
type Bandwidth = bandwidth.Limit

// NewBandwidth returns a limit, or nil if the rate is not above zero.
func NewBandwidth(bytesPerSecond int64) *Bandwidth { return bandwidth.New(bytesPerSecond) }

// A Source is a [sources.Source] for one prefix.
type Source struct {
	client *s3client.Client
	prefix string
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
	return &Source{client, prefix}, nil
}

// Place implements [sources.Placed].
func (s *Source) Place() (service, root string) { return s.client.Service(), s.prefix }

// List implements [sources.Source]. Directory buckets do not list in order, so
// their listings alone are held in memory.
func (s *Source) List(ctx context.Context, folder string) iter.Seq2[sources.Object, error] {
	items := s.client.List(ctx, s.prefix+folder)
	if s.client.IsDirectoryBucket() {
		items = sorted(items)
	}
	return func(yield func(sources.Object, error) bool) {
		previous := ""
		for item, err := range items {
			if err == nil && item.Key <= previous {
				err = fmt.Errorf("the store lists out of order: %q came after %q", item.Key, previous)
			}
			if err != nil {
				yield(sources.Object{}, err)
				return
			}
			previous = item.Key
			object := s.object(item)
			rootMarker := object.Key == folder && object.Size == 0
			state := folder == "" && strings.HasPrefix(object.Key, sources.StateFolder)
			if !rootMarker && !state && !yield(object, nil) {
				return
			}
		}
	}
}

func sorted(items iter.Seq2[s3client.Item, error]) iter.Seq2[s3client.Item, error] {
	return func(yield func(s3client.Item, error) bool) {
		var all []s3client.Item
		for item, err := range items {
			if err != nil {
				yield(item, err)
				return
			}
			all = append(all, item)
		}
		slices.SortFunc(all, func(a, b s3client.Item) int { return strings.Compare(a.Key, b.Key) })
		for _, item := range all {
			if !yield(item, nil) {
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
