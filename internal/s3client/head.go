package s3client

import (
	"context"
	"io/fs"
	"net/http"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	awsmiddleware "github.com/aws/aws-sdk-go-v2/aws/middleware"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go/middleware"
	smithyhttp "github.com/aws/smithy-go/transport/http"
)

// MetadataPrefix starts the names of the headers that hold user metadata.
const MetadataPrefix = "x-amz-meta-"

var storedHeaders = []string{
	"content-type", "content-encoding", "cache-control", "content-disposition", "content-language",
	"expires", "x-amz-website-redirect-location",
}

// Head describes one object, and returns its stored headers.
func (c *Client) Head(ctx context.Context, key string) (Item, map[string]string, error) {
	head, err := c.head(ctx, key)
	// The answer to a HEAD has no body. Only a GET's tells a missing key from a missing
	// bucket, a forbidden key from bad or expired credentials, or names the region.
	if status, _ := Answer(err); status/100 == 4 && (status != http.StatusNotFound || !c.proven.Load()) {
		err = c.Do(ctx, func(ctx context.Context, api *s3.Client) error {
			object, err := api.GetObject(ctx, &s3.GetObjectInput{Bucket: c.Bucket, Key: &key})
			if err != nil {
				return err
			}
			return object.Body.Close()
		})
		if err == nil { // whatever was wrong has been put right
			head, err = c.head(ctx, key)
		}
	}
	if _, code := Answer(err); code == "AccessDenied" && c.isUnlisted(ctx, key) {
		err = fs.ErrNotExist
	}
	if err != nil {
		return Item{}, nil, err
	}
	return Item{key, aws.ToInt64(head.ContentLength), BareETag(head.ETag), aws.ToTime(head.LastModified)}, Headers(head.ResultMetadata), nil
}

// head asks in both ways if need be, since a body that would be packed or unpacked
// on the way has no length.
func (c *Client) head(ctx context.Context, key string) (head *s3.HeadObjectOutput, err error) {
	err = c.Do(ctx, func(ctx context.Context, api *s3.Client) (err error) {
		request := &s3.HeadObjectInput{Bucket: c.Bucket, Key: &key}
		if head, err = api.HeadObject(AcceptingGzip(ctx), request); err == nil && head.ContentLength == nil {
			head, err = api.HeadObject(ctx, request)
		}
		return err
	})
	return head, err
}

// isUnlisted is for callers who may list only some prefixes. S3 tells them that a
// missing key is forbidden.
func (c *Client) isUnlisted(ctx context.Context, key string) bool {
	page, err := c.ListPage(ctx, PageRequest{Prefix: key})
	if len(page.Items) == 0 {
		return err == nil && page.Next == ""
	}
	return !slices.ContainsFunc(page.Items, func(item Item) bool { return item.Key == key })
}

// RawHeader returns all of an answer's header.
func RawHeader(answer middleware.Metadata) http.Header {
	return awsmiddleware.GetRawResponse(answer).(*smithyhttp.Response).Header
}

// Headers returns the stored headers of a GET or HEAD, under lower-case names.
func Headers(answer middleware.Metadata) map[string]string {
	headers := map[string]string{}
	for name, values := range RawHeader(answer) {
		name, value := strings.ToLower(name), strings.Join(values, ",")
		if name == "content-encoding" {
			value = withoutChunking(value)
		}
		if strings.HasPrefix(name, MetadataPrefix) || value != "" && slices.Contains(storedHeaders, name) {
			headers[name] = value
		}
	}
	return headers
}

// withoutChunking drops "aws-chunked", which some stores keep although it
// described only the request that brought the object.
func withoutChunking(encoding string) string {
	codings := slices.DeleteFunc(strings.Split(encoding, ","), func(coding string) bool {
		return strings.EqualFold(strings.TrimSpace(coding), "aws-chunked")
	})
	return strings.TrimSpace(strings.Join(codings, ","))
}
