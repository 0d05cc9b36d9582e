package lease

import (
	"context"
	"errors"
	"io/fs"
	"net/http"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awss3 "github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
)

// A conditionStyle is how a store takes the condition of a write. A lease starts with the
// first, and moves on when the store refuses a condition that holds.
type conditionStyle int

const (
	quotedETags conditionStyle = iota
	bareETags                  // Ceph refuses the quotes
	noConditions
)

func (style conditionStyle) ifMatch(etag string) *string {
	switch style {
	case quotedETags:
		return s3client.QuotedETag(etag)
	case bareETags:
		if etag != "" {
			return &etag
		}
	}
	return nil
}

func isRefusedCondition(err error) bool {
	status, _ := s3client.Answer(err)
	return status == http.StatusPreconditionFailed || errors.Is(err, fs.ErrNotExist)
}

func isUnsupported(err error) bool {
	status, _ := s3client.Answer(err)
	return status == http.StatusNotImplemented
}

// write replaces the version of the lease that has l.etag, or creates the lease
// if that is "". It returns errTaken if another run's version is there.
func (l *Lease) write(ctx context.Context, policy s3client.Policy) error {
	for l.conditions != noConditions {
		expected := l.etag
		err := l.put(ctx, policy, l.conditions, expected)
		if isUnsupported(err) {
			l.conditions = noConditions
			break
		}
		if !isRefusedCondition(err) {
			return err
		}
		// A try whose answer was lost may be what stands in the way.
		switch err := l.readBack(ctx, policy); {
		case err != nil:
			return err
		case l.etag == "":
			return l.writeUnderClaim(ctx, policy)
		case l.etag == expected:
			l.conditions++
		}
	}
	if l.deadline().IsZero() { // it is not held yet
		return l.writeUnderClaim(ctx, policy)
	}
	if err := l.readBack(ctx, policy); err != nil {
		return err
	}
	return l.put(ctx, policy, noConditions, "")
}

// readBack returns errTaken unless the stored lease is as expected, or our own.
func (l *Lease) readBack(ctx context.Context, policy s3client.Policy) error {
	stored, item, err := bucket.ReadRecord[record](ctx, l.bucket, policy, l.key)
	if bucket.IgnoreMissing(err) != nil {
		return err
	}
	if item.ETag != l.etag && stored.Holder != l.record.Holder {
		return errTaken
	}
	l.etag = item.ETag
	return nil
}

func (l *Lease) put(ctx context.Context, policy s3client.Policy, style conditionStyle, expected string) error {
	return l.bucket.Client.DoWith(ctx, policy, func(ctx context.Context, api *awss3.Client) error {
		l.record.Beat++
		sent := time.Now()
		answer, err := l.send(ctx, api, l.key, style, expected)
		if err == nil {
			l.etag = s3client.BareETag(answer.ETag)
			l.renewed(sent)
		} else if s3client.IsThrottled(err) {
			l.slowDown()
		}
		return err
	})
}

// send writes the record to a key that has the expected ETag, or is absent if that is "".
func (l *Lease) send(ctx context.Context, api *awss3.Client, key string, style conditionStyle, expected string) (*awss3.PutObjectOutput, error) {
	data := bucket.RecordBody(l.record)
	request := l.bucket.StateTarget(key).PutRequest(data)
	if request.IfMatch = style.ifMatch(expected); expected == "" && style != noConditions {
		request.IfNoneMatch = aws.String("*")
	}
	return l.writes.run(ctx, func(ctx context.Context) (*awss3.PutObjectOutput, error) {
		defer data.Free()
		return api.PutObject(ctx, request)
	})
}

// remove deletes one version of a lease, or returns errTaken.
func remove(ctx context.Context, b *bucket.Bucket, policy s3client.Policy, version s3client.Item) error {
	for style := quotedETags; ; style++ {
		err := b.Client.DoWith(ctx, policy, func(ctx context.Context, api *awss3.Client) error {
			_, err := api.DeleteObject(ctx, &awss3.DeleteObjectInput{Bucket: b.Client.Bucket, Key: &version.Key, IfMatch: style.ifMatch(version.ETag)})
			return err
		})
		status, _ := s3client.Answer(err)
		if style == noConditions || status != http.StatusPreconditionFailed && status != http.StatusNotImplemented && status != http.StatusBadRequest {
			return bucket.IgnoreMissing(err)
		}
		if _, stored, err := bucket.ReadRecord[record](ctx, b, policy, version.Key); err != nil {
			return bucket.IgnoreMissing(err)
		} else if stored.ETag != version.ETag {
			return errTaken
		}
	}
}
