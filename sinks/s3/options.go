package s3

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/micebatch/micebatch/sinks/s3/internal/lease"
	"github.com/micebatch/micebatch/sinks/s3/internal/upload"
)

// Options say how to store objects. The zero value suits most uses.
type Options struct {
	// PartSize is the size of parts, and of the largest single PUT: 5 MiB to 5 GiB.
	// If zero, parts have 8 MiB and a PUT up to 16. It grows for huge objects.
	PartSize int64
	// StorageClass is for objects of known size. Manifests and working state must
	// stay readable, and get the bucket's default.
	StorageClass string
	// Tags are for objects of known size too, so that no lifecycle rule that goes by
	// a tag removes a manifest.
	Tags []Tag
	// ACL is a canned one, such as "public-read". Working state is never made public.
	ACL string
	// SSE is "AES256", "aws:kms" or "aws:kms:dsse". KMSKeyID implies "aws:kms".
	SSE, KMSKeyID string
	// Lease is how long a lock outlives its process: one second to one hour. If zero, it is
	// [DefaultLease], and longer for one of more than 16 shards.
	Lease time.Duration
	// NoConditionalWrites says that the store is known to have none. The lease then does
	// without them, and without the warning.
	NoConditionalWrites bool
	// Warn, if set, receives what the user should know. Calls may overlap.
	Warn func(message string)
}

// A Tag labels an object, for lifecycle rules, policies and bills.
type Tag struct{ Key, Value string }

// DefaultLease is the default of [Options.Lease].
const DefaultLease = 15 * time.Second

// The limits of S3, which counts characters in UTF-16.
const (
	maxTags     = 10
	maxTagKey   = 128
	maxTagValue = 256
)

// Validate reports the options that [New] would refuse.
func (o Options) Validate() error {
	switch acls := types.ObjectCannedACL("").Values(); {
	case o.PartSize != 0 && (o.PartSize < upload.MinPartSize || o.PartSize > upload.MaxPartSize):
		return errors.New("the part size must be from 5MiB to 5GiB")
	case o.Lease != 0 && (o.Lease < time.Second || o.Lease > lease.MaxPeriod):
		return errors.New("the lease must be from 1s to 1h")
	case o.SSE != "" && o.SSE != "AES256" && o.SSE != "aws:kms" && o.SSE != "aws:kms:dsse":
		return fmt.Errorf("server-side encryption is AES256, aws:kms or aws:kms:dsse, not %q", o.SSE)
	case o.SSE == "AES256" && o.KMSKeyID != "":
		return errors.New("a KMS key needs aws:kms or aws:kms:dsse encryption, not AES256")
	case o.ACL != "" && !slices.Contains(acls, types.ObjectCannedACL(o.ACL)):
		return fmt.Errorf("the ACL is one of %s, not %q", strings.Trim(fmt.Sprint(acls), "[]"), o.ACL)
	}
	return validateTags(o.Tags)
}

func validateTags(tags []Tag) error {
	if len(tags) > maxTags {
		return fmt.Errorf("there are %d tags, and S3 allows %d", len(tags), maxTags)
	}
	length := func(text string) int { return len(utf16.Encode([]rune(text))) }
	for i, tag := range tags {
		switch both := tag.Key + "=" + tag.Value; {
		case tag.Key == "" || length(tag.Key) > maxTagKey || length(tag.Value) > maxTagValue:
			return fmt.Errorf("the tag %q: S3 allows a key of 1 to %d characters, and a value of up to %d", both, maxTagKey, maxTagValue)
		case !utf8.ValidString(both) || strings.ContainsFunc(both, unicode.IsControl):
			return fmt.Errorf("the tag %q is not one line of UTF-8", both)
		case slices.ContainsFunc(tags[:i], func(earlier Tag) bool { return earlier.Key == tag.Key }):
			return fmt.Errorf("the tag %q is given twice", tag.Key)
		}
	}
	return nil
}

// tagging returns the x-amz-tagging header. Not every store reads "+" as a space.
func (o Options) tagging() string {
	values := url.Values{}
	for _, tag := range o.Tags {
		values.Set(tag.Key, tag.Value)
	}
	return strings.ReplaceAll(values.Encode(), "+", "%20")
}

// stateACL keeps an ACL that opens nothing to strangers, as a bucket's policy may
// demand it of every write.
func (o Options) stateACL() string {
	if o.ACL == "private" || strings.HasPrefix(o.ACL, "bucket-owner-") {
		return o.ACL
	}
	return ""
}
