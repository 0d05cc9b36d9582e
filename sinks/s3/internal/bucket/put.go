package bucket

import (
	"context"
	"crypto/md5"
	"encoding/base64"
	"hash"
	"hash/crc32"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	awss3 "github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/micebatch/micebatch/internal/s3client"
)

// A Target says where and how to store an object.
type Target struct {
	Bucket              *Bucket
	Key                 string // with the prefix
	Headers             map[string]string
	Class, ACL, Tagging string
}

// Expires goes around the SDK, which takes only a valid date, while "0" is usual too.
func (t Target) Expires() s3client.Option {
	return s3client.WithHeader("Expires", t.Headers["expires"])
}

// Request describes the object to S3, without its body.
func (t Target) Request() *awss3.PutObjectInput {
	metadata := map[string]string{}
	for name, value := range t.Headers {
		if name, ok := strings.CutPrefix(name, s3client.MetadataPrefix); ok {
			metadata[name] = value
		}
	}
	return &awss3.PutObjectInput{
		Bucket:                  t.Bucket.Client.Bucket,
		Key:                     &t.Key,
		ContentType:             optional(t.Headers["content-type"]),
		ContentEncoding:         optional(t.Headers["content-encoding"]),
		CacheControl:            optional(t.Headers["cache-control"]),
		ContentDisposition:      optional(t.Headers["content-disposition"]),
		ContentLanguage:         optional(t.Headers["content-language"]),
		WebsiteRedirectLocation: optional(t.Headers["x-amz-website-redirect-location"]),
		ACL:                     types.ObjectCannedACL(t.ACL),
		Tagging:                 optional(t.Tagging),
		Metadata:                metadata,
		StorageClass:            types.StorageClass(t.Class),
		ServerSideEncryption:    types.ServerSideEncryption(t.Bucket.SSE),
		SSEKMSKeyId:             optional(t.Bucket.KMSKeyID),
	}
}

// PutRequest describes the object and its body, for one try.
func (t Target) PutRequest(data *s3client.Buffer) *awss3.PutObjectInput {
	request := t.Request()
	request.Body = data.Body()
	request.ChecksumAlgorithm = t.Bucket.ChecksumAlgorithm()
	request.ChecksumCRC32, request.ContentMD5 = t.Bucket.Checksum(data)
	return request
}

// Put stores the object in one request.
func (t Target) Put(ctx context.Context, data *s3client.Buffer) (etag string, _ error) {
	err := t.Bucket.Change(ctx, s3client.Policy{Upload: data.Size()}, func(ctx context.Context, api *awss3.Client) error {
		answer, err := api.PutObject(ctx, t.PutRequest(data), t.Expires())
		if err == nil {
			etag = s3client.BareETag(answer.ETag)
		}
		return err
	})
	return etag, t.ExplainDenial(ctx, err)
}

// ChecksumAlgorithm names what Checksum computes, or is "" for MD5. A bucket with Object
// Lock takes an upload only with this or with Content-MD5.
func (b *Bucket) ChecksumAlgorithm() types.ChecksumAlgorithm {
	if b.CRC {
		return types.ChecksumAlgorithmCrc32
	}
	return ""
}

// Checksum returns one of two header values. Given a header, the SDK adds no
// aws-chunked trailer, which several stores mishandle.
func (b *Bucket) Checksum(data *s3client.Buffer) (crc, contentMD5 *string) {
	sum := func(h hash.Hash) *string {
		for piece := range data.From(0) {
			h.Write(piece)
		}
		return aws.String(base64.StdEncoding.EncodeToString(h.Sum(nil)))
	}
	if b.CRC {
		return sum(crc32.NewIEEE()), nil
	}
	return nil, sum(md5.New())
}

func optional(value string) *string {
	if value == "" {
		return nil
	}
	return &value
}
