package s3client

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net/url"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

// An Item is an object as a listing or a HEAD describes it.
type Item struct {
	Key      string // in full
	Size     int64
	ETag     string // without quotes
	Modified time.Time
}

// A PageRequest asks for the keys below Prefix: those that follow Token if it is
// set, and else those after the key After, which need not exist.
type PageRequest struct {
	Prefix, After, Token string
	Limit                int32 // the store's own if zero
	Probe                bool  // as in a Policy
}

// A Page is one answer of a listing, in the store's order. It may be empty and
// still not be the last.
type Page struct {
	Items []Item
	Next  string // the token for the next page, or "" at the end
}

var errNoWayOn = errors.New("the store cut the listing short and gave no way to go on")

// A Pager fetches pages, as [Client.ListPage] does.
type Pager func(context.Context, PageRequest) (Page, error)

// Pages yields a page and all that follow it, one request at a time.
func (fetch Pager) Pages(ctx context.Context, request PageRequest) iter.Seq2[Page, error] {
	return func(yield func(Page, error) bool) {
		request, remembered := request, ""
		for count := 1; ; count++ {
			page, err := fetch(ctx, request)
			if err == nil && page.Next != "" && page.Next == remembered {
				err = errNoWayOn
			}
			if !yield(page, err) || err != nil || page.Next == "" {
				return
			}
			request.Token = page.Next
			if count&(count-1) == 0 { // Brent's way to find tokens that go round in a circle
				remembered = page.Next
			}
		}
	}
}

// Follow yields the items of those pages.
func (fetch Pager) Follow(ctx context.Context, request PageRequest) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		for page, err := range fetch.Pages(ctx, request) {
			if err != nil {
				yield(Item{}, err)
				return
			}
			for _, item := range page.Items {
				if !yield(item, nil) {
					return
				}
			}
		}
	}
}

// List yields the objects below prefix in the store's order.
func (c *Client) List(ctx context.Context, prefix string) iter.Seq2[Item, error] {
	return Pager(c.ListPage).Follow(ctx, PageRequest{Prefix: prefix})
}

// ListPage sends one request of a listing.
func (c *Client) ListPage(ctx context.Context, r PageRequest) (Page, error) {
	request := &s3.ListObjectsV2Input{Bucket: c.Bucket, Prefix: &r.Prefix, EncodingType: types.EncodingTypeUrl}
	if r.Token != "" {
		request.ContinuationToken = &r.Token
	} else if r.After != "" {
		request.StartAfter = &r.After
	}
	if r.Limit > 0 {
		request.MaxKeys = &r.Limit
	}
	var answer *s3.ListObjectsV2Output
	var scanned []types.Object
	err := c.DoWith(ctx, Policy{Probe: r.Probe}, func(ctx context.Context, api *s3.Client) (err error) {
		answer, err = api.ListObjectsV2(ctx, request, scanningInto(&scanned))
		// The SDK takes an empty body, or a web page, for an empty bucket.
		if err == nil && answer.IsTruncated == nil && answer.Name == nil {
			return Transient(errors.New("the answer is not an S3 listing"))
		}
		return err
	})
	if err != nil {
		return Page{}, err
	}
	answer.Contents = append(answer.Contents, scanned...)
	page := Page{Items: make([]Item, 0, len(answer.Contents))}
	if aws.ToBool(answer.IsTruncated) {
		if page.Next = withoutStandIns(aws.ToString(answer.NextContinuationToken)); page.Next == "" || page.Next == r.Token {
			return Page{}, errNoWayOn
		}
	}
	for _, object := range answer.Contents {
		key, err := DecodeKey(object.Key, answer.EncodingType)
		if err != nil {
			return Page{}, err
		}
		if !strings.HasPrefix(key, r.Prefix) {
			return Page{}, fmt.Errorf("the store listed %q, which is not below %q", key, r.Prefix)
		}
		page.Items = append(page.Items, Item{key, aws.ToInt64(object.Size), BareETag(object.ETag), aws.ToTime(object.LastModified)})
	}
	return page, nil
}

// DecodeKey undoes the encoding that a listing says it applied; not every store does.
func DecodeKey(listed *string, encoding types.EncodingType) (string, error) {
	if encoding != types.EncodingTypeUrl {
		return withoutStandIns(aws.ToString(listed)), nil
	}
	// Slashes are the usual escapes, and package url goes byte by byte.
	key := strings.ReplaceAll(aws.ToString(listed), "%2F", "/")
	if !strings.Contains(key, "%") && !strings.Contains(key, "+") {
		return key, nil
	}
	key, err := url.QueryUnescape(aws.ToString(listed))
	if err != nil {
		return "", fmt.Errorf("the store listed the badly encoded key %q", *listed)
	}
	return key, nil
}

// BareETag removes what stores add in some answers and not in others.
func BareETag(etag *string) string {
	return strings.Trim(strings.TrimPrefix(aws.ToString(etag), "W/"), `"`)
}

// QuotedETag returns the value for If-Match, or nil for no ETag.
func QuotedETag(bare string) *string {
	if bare == "" {
		return nil
	}
	return aws.String(`"` + bare + `"`)
}

// IsDirectoryBucket reports whether the bucket is of S3 Express's kind, which
// lists in no order.
func (c *Client) IsDirectoryBucket() bool { return strings.HasSuffix(*c.Bucket, "--x-s3") }

// Folder returns a key up to and including its last slash.
func Folder(key string) string { return key[:strings.LastIndexByte(key, '/')+1] }
