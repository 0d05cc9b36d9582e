package s3

import (
	"context"
	"strings"

	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
	"github.com/micebatch/micebatch/sinks/s3/internal/upload"
)

// Needs implements [sinks.Sink].
func (s *Sink) Needs(size int64) sinks.Needs { return s.limits.Needs(size) }

// Create implements [sinks.Sink]. Its uploads are [sinks.Stamped].
func (s *Sink) Create(ctx context.Context, object sinks.Object) (sinks.Upload, error) {
	target := s.target(object)
	if err := s.limits.Check(target.Key, object); err != nil {
		return nil, err
	}
	release, err := s.aliases.Reserve(ctx, object.Key)
	if err != nil {
		return nil, err
	}
	return reservedUpload{s.limits.Start(ctx, target, object), release}, nil
}

func (s *Sink) target(object sinks.Object) bucket.Target {
	key := s.bucket.Prefix + object.Key
	if strings.HasPrefix(object.Key, bucket.StateFolder) {
		return s.bucket.StateTarget(key)
	}
	t := bucket.Target{Bucket: s.bucket, Key: key, Headers: object.Headers, ACL: s.options.ACL}
	if object.Size != sinks.UnknownSize {
		t.Class, t.Tagging = s.options.StorageClass, s.options.tagging()
	}
	return t
}

// A reservedUpload releases its key when it is over.
type reservedUpload struct {
	upload.Upload
	release func()
}

func (u reservedUpload) Commit(headers map[string]string) error {
	defer u.release()
	return u.Upload.Commit(headers)
}

func (u reservedUpload) Abort() {
	defer u.release()
	u.Upload.Abort()
}
