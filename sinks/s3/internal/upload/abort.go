package upload

import (
	"context"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awss3 "github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
)

// clearUpload aborts what a record describes, and then removes its marker, if any.
func clearUpload(ctx context.Context, b *bucket.Bucket, marker string, left markerRecord) error {
	key := b.Prefix + left.Key
	if left.ID != "" {
		if err := abort(ctx, b, key, left.ID); err != nil {
			return err
		}
	}
	if left.Orphans {
		if err := abortOrphans(ctx, b, key, left.Since); err != nil {
			return err
		}
	}
	if marker == "" {
		return nil
	}
	return b.DeleteUnfenced(ctx, marker)
}

func abort(ctx context.Context, b *bucket.Bucket, key, id string) error {
	return bucket.IgnoreMissing(b.Client.Do(ctx, func(ctx context.Context, api *awss3.Client) error {
		_, err := api.AbortMultipartUpload(ctx, &awss3.AbortMultipartUploadInput{Bucket: b.Client.Bucket, Key: &key, UploadId: &id})
		return err
	}))
}

// abortOrphans finds the uploads whose ids were lost on the way. They have exactly
// this key, are no older than the marker, and have no parts.
func abortOrphans(ctx context.Context, b *bucket.Bucket, key string, since time.Time) error {
	request := &awss3.ListMultipartUploadsInput{Bucket: b.Client.Bucket, Prefix: &key, EncodingType: types.EncodingTypeUrl}
	if b.Client.IsDirectoryBucket() {
		request.Prefix = aws.String(s3client.Folder(key)) // it takes no other prefix
	}
	for {
		var page *awss3.ListMultipartUploadsOutput
		err := b.Client.Do(ctx, func(ctx context.Context, api *awss3.Client) (err error) {
			page, err = api.ListMultipartUploads(ctx, request)
			return err
		})
		if err != nil {
			return bucket.IgnoreMissing(err)
		}
		for _, upload := range page.Uploads {
			listed, err := s3client.DecodeKey(upload.Key, page.EncodingType)
			if err == nil && listed == key && !aws.ToTime(upload.Initiated).Before(since.Truncate(time.Second)) {
				err = abortIfEmpty(ctx, b, key, aws.ToString(upload.UploadId))
			}
			if err != nil {
				return err
			}
		}
		next, err := s3client.DecodeKey(page.NextKeyMarker, page.EncodingType)
		stuck := next == aws.ToString(request.KeyMarker) && aws.ToString(page.NextUploadIdMarker) == aws.ToString(request.UploadIdMarker)
		if err != nil || !aws.ToBool(page.IsTruncated) || stuck {
			return err
		}
		request.KeyMarker, request.UploadIdMarker = &next, page.NextUploadIdMarker
	}
}

func abortIfEmpty(ctx context.Context, b *bucket.Bucket, key, id string) error {
	var parts *awss3.ListPartsOutput
	err := b.Client.Do(ctx, func(ctx context.Context, api *awss3.Client) (err error) {
		parts, err = api.ListParts(ctx, &awss3.ListPartsInput{Bucket: b.Client.Bucket, Key: &key, UploadId: &id})
		return err
	})
	if err != nil || len(parts.Parts) > 0 {
		return bucket.IgnoreMissing(err)
	}
	return abort(ctx, b, key, id)
}
