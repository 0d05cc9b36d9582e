package s3

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	awss3 "github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sources"
)

var errAltered = errors.New("the store packs or unpacks it on the way, so its stored bytes cannot be had; " +
	"Cache-Control: no-transform on the object may stop that")

// get opens one range of the stored bytes. It takes gzip, or some stores would
// unpack them. If the answer may then have been packed on the way, it asks again.
func (r *reader) get(ctx context.Context, api *awss3.Client, offset, length int64) (io.ReadCloser, error) {
	request := &awss3.GetObjectInput{Bucket: r.client.Bucket, Key: &r.key, IfMatch: s3client.QuotedETag(r.version.ETag)}
	var options []s3client.Option
	if length < r.size {
		request.Range = aws.String(fmt.Sprintf("bytes=%d-%d", offset, offset+length-1))
		options = append(options, withoutChecksum)
	}
	answer, err := api.GetObject(s3client.AcceptingGzip(ctx), request, options...)
	if err == nil && isGzip(answer) && (answer.ContentLength == nil || *answer.ContentLength != length || hasWeakETag(answer)) {
		answer.Body.Close()
		answer, err = api.GetObject(ctx, request, options...)
	}
	if err != nil {
		return nil, err
	}
	if err := r.check(request, answer, length); err != nil {
		answer.Body.Close()
		return nil, err
	}
	if r.headers.Load() == nil {
		headers := s3client.Headers(answer.ResultMetadata)
		r.headers.CompareAndSwap(nil, &headers)
	}
	return answer.Body, nil
}

// withoutChecksum is for ranges, with which Ceph and MinIO send the whole object's.
func withoutChecksum(o *awss3.Options) {
	o.ResponseChecksumValidation = aws.ResponseChecksumValidationWhenRequired
}

// check is needed because some stores ignore If-Match, and some Range.
func (r *reader) check(request *awss3.GetObjectInput, answer *awss3.GetObjectOutput, length int64) error {
	span := strings.TrimPrefix(aws.ToString(request.Range), "bytes=")
	switch got := aws.ToString(answer.ContentRange); {
	case version(s3client.BareETag(answer.ETag), aws.ToTime(answer.LastModified)) != r.version:
		return sources.ErrChanged
	case wasUnpacked(answer):
		return errAltered
	case request.Range != nil && got != fmt.Sprintf("bytes %s/%d", span, r.size):
		return fmt.Errorf("asked for bytes %s of %d, the store sent Content-Range %q; it must support ranges", span, r.size, got)
	case answer.ContentLength != nil && *answer.ContentLength != length:
		return fmt.Errorf("%w: the store sent %d bytes, not %d", sources.ErrChanged, *answer.ContentLength, length)
	}
	return nil
}

func isGzip(answer *awss3.GetObjectOutput) bool {
	return strings.HasSuffix(strings.ToLower(aws.ToString(answer.ContentEncoding)), "gzip")
}

func hasWeakETag(answer *awss3.GetObjectOutput) bool {
	return strings.HasPrefix(aws.ToString(answer.ETag), "W/")
}

// wasUnpacked goes by what GCS says of its own work.
func wasUnpacked(answer *awss3.GetObjectOutput) bool {
	header := s3client.RawHeader(answer.ResultMetadata)
	return strings.HasPrefix(header.Get("Warning"), "214") || header.Get("X-Goog-Stored-Content-Encoding") == "gzip" && !isGzip(answer)
}
