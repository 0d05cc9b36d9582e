package s3

import (
	"context"
	"crypto/md5"
	"encoding/base64"
	"fmt"
	"hash"
	"hash/crc32"
	"regexp"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	awss3 "github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks"
)

// A target says where and how to store an object.
type target struct {
	sink                *Sink
	key                 string // with the prefix
	headers             map[string]string
	class, acl, tagging string
}

func (s *Sink) objectTarget(object sinks.Object) target {
	if strings.HasPrefix(object.Key, stateFolder) {
		return s.stateTarget(s.prefix + object.Key)
	}
	t := target{sink: s, key: s.prefix + object.Key, headers: object.Headers, acl: s.options.ACL}
	if object.Size != sinks.UnknownSize {
		t.class, t.tagging = s.options.StorageClass, s.options.tagging()
	}
	return t
}

func (s *Sink) stateTarget(key string) target {
	return target{sink: s, key: key, acl: s.options.stateACL()}
}

// expires goes around the SDK, which takes only a valid date, while "0" is usual too.
func (t target) expires() s3client.Option {
	return s3client.WithHeader("Expires", t.headers["expires"])
}

// request describes the object to S3, without its body.
func (t target) request() *awss3.PutObjectInput {
	metadata := map[string]string{}
	for name, value := range t.headers {
		if name, ok := strings.CutPrefix(name, s3client.MetadataPrefix); ok {
			metadata[name] = value
		}
	}
	return &awss3.PutObjectInput{
		Bucket:                  t.sink.client.Bucket,
		Key:                     &t.key,
		ContentType:             optional(t.headers["content-type"]),
		ContentEncoding:         optional(t.headers["content-encoding"]),
		CacheControl:            optional(t.headers["cache-control"]),
		ContentDisposition:      optional(t.headers["content-disposition"]),
		ContentLanguage:         optional(t.headers["content-language"]),
		WebsiteRedirectLocation: optional(t.headers["x-amz-website-redirect-location"]),
		ACL:                     types.ObjectCannedACL(t.acl),
		Tagging:                 optional(t.tagging),
		Metadata:                metadata,
		StorageClass:            types.StorageClass(t.class),
		ServerSideEncryption:    types.ServerSideEncryption(t.sink.options.SSE),
		SSEKMSKeyId:             optional(t.sink.options.KMSKeyID),
	}
}

// putRequest describes the object and its body, for one try.
func (t target) putRequest(data *s3client.Buffer) *awss3.PutObjectInput {
	request := t.request()
	request.Body = data.Body()
	request.ChecksumCRC32, request.ContentMD5 = t.sink.checksum(data)
	return request
}

func (t target) put(ctx context.Context, data *s3client.Buffer) (etag string, _ error) {
	err := t.sink.change(ctx, s3client.Policy{Upload: data.Size()}, func(ctx context.Context, api *awss3.Client) error {
		answer, err := api.PutObject(ctx, t.putRequest(data), t.expires())
		if err == nil {
			etag = s3client.BareETag(answer.ETag)
		}
		return err
	})
	return etag, err
}

// checksum returns one of two header values. Given a header, the SDK adds no
// aws-chunked trailer, which several stores mishandle.
func (s *Sink) checksum(data *s3client.Buffer) (crc, contentMD5 *string) {
	sum := func(h hash.Hash) *string {
		for piece := range data.From(0) {
			h.Write(piece)
		}
		return aws.String(base64.StdEncoding.EncodeToString(h.Sum(nil)))
	}
	if s.crc {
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

var headerName = regexp.MustCompile("^[-!#$%&'*+.^_`|~0-9A-Za-z]+$")

// checkHeaders finds what net/http would refuse, as if the network had failed.
func checkHeaders(headers map[string]string) error {
	control := func(r rune) bool { return r < ' ' && r != '\t' || r == 0x7f }
	for name, value := range headers {
		if !headerName.MatchString(name) || strings.ContainsFunc(value, control) {
			return fmt.Errorf("the header %q has a character that HTTP does not allow", name)
		}
	}
	return nil
}
