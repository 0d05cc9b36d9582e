package s3

import (
	"context"
	"errors"
	"io/fs"
	"net/http"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awss3 "github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/micebatch/micebatch/internal/s3client"
)

// A dialect is how a store takes the condition of a write. A lease starts with the
// first, and moves on when the store refuses a condition that holds.
type dialect int

const (
	quotedETags dialect = iota
	bareETags           // Ceph's
	noConditions
)

func (d dialect) ifMatch(etag string) *string {
	switch d {
	case quotedETags:
		return s3client.QuotedETag(etag)
	case bareETags:
		return optional(etag)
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
func (l *lease) write(ctx context.Context, policy s3client.Policy) error {
	for l.dialect != noConditions {
		expected := l.etag
		err := l.put(ctx, policy, l.dialect, expected)
		if isUnsupported(err) {
			l.dialect = noConditions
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
			l.dialect++
		}
	}
	if l.deadline.Load() == nil { // it is not held yet
		return l.writeUnderClaim(ctx, policy)
	}
	if err := l.readBack(ctx, policy); err != nil {
		return err
	}
	return l.put(ctx, policy, noConditions, "")
}

// readBack returns errTaken unless the stored lease is as expected, or our own.
func (l *lease) readBack(ctx context.Context, policy s3client.Policy) error {
	stored, item, err := readState[leaseRecord](ctx, l.sink, policy, l.key)
	if ignoreMissing(err) != nil {
		return err
	}
	if item.ETag != l.etag && stored.Holder != l.record.Holder {
		return errTaken
	}
	l.etag = item.ETag
	return nil
}

func (l *lease) put(ctx context.Context, policy s3client.Policy, d dialect, expected string) error {
	return l.sink.client.DoWith(ctx, policy, func(ctx context.Context, api *awss3.Client) error {
		l.record.Beat++
		sent := time.Now()
		answer, err := l.send(ctx, api, l.key, d, expected)
		if err == nil {
			l.etag = s3client.BareETag(answer.ETag)
			l.written(sent)
		} else if s3client.IsThrottled(err) {
			l.slowDown()
		}
		return err
	})
}

// send writes the record to a key that has the expected ETag, or is absent if that is "".
func (l *lease) send(ctx context.Context, api *awss3.Client, key string, d dialect, expected string) (*awss3.PutObjectOutput, error) {
	data := stateBody(l.record)
	defer data.Free()
	request := l.sink.stateTarget(key).putRequest(data)
	if request.IfMatch = d.ifMatch(expected); expected == "" && d != noConditions {
		request.IfNoneMatch = aws.String("*")
	}
	return api.PutObject(ctx, request)
}

// removeLease deletes one version of a lease, or returns errTaken.
func (s *Sink) removeLease(ctx context.Context, policy s3client.Policy, version s3client.Item) error {
	for d := quotedETags; ; d++ {
		err := s.client.DoWith(ctx, policy, func(ctx context.Context, api *awss3.Client) error {
			_, err := api.DeleteObject(ctx, &awss3.DeleteObjectInput{Bucket: s.client.Bucket, Key: &version.Key, IfMatch: d.ifMatch(version.ETag)})
			return err
		})
		status, _ := s3client.Answer(err)
		if d == noConditions || status != http.StatusPreconditionFailed && status != http.StatusNotImplemented && status != http.StatusBadRequest {
			return ignoreMissing(err)
		}
		if _, stored, err := readState[leaseRecord](ctx, s, policy, version.Key); err != nil {
			return ignoreMissing(err)
		} else if stored.ETag != version.ETag {
			return errTaken
		}
	}
}
