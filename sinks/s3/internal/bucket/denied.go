package bucket

import (
	"context"
	"fmt"
	"strings"
	"sync"

	awss3 "github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks"
)

// A denialProbe finds out, once, whether a policy forbids the tags or the ACL.
type denialProbe struct {
	once      sync.Once
	forbidden bool
}

// ExplainDenial adds to the error of an object's write the permissions that its tags
// and ACL need. If those are what the store refuses, every other object would fail too.
func (t Target) ExplainDenial(ctx context.Context, err error) error {
	if !isDenial(err) {
		return err
	}
	var actions []string
	if t.Tagging != "" {
		actions = append(actions, "s3:PutObjectTagging for the tags")
	}
	if t.ACL != "" {
		actions = append(actions, "s3:PutObjectAcl for the ACL")
	}
	if len(actions) == 0 {
		return err
	}
	t.Bucket.denial.once.Do(func() { t.Bucket.denial.forbidden = t.isDeniedAnywhere(ctx) })
	if t.Bucket.denial.forbidden {
		return fmt.Errorf("%w: AccessDenied (HTTP 403): the credentials may write here, but probably lack %s", sinks.ErrUnavailable, strings.Join(actions, ", or "))
	}
	return fmt.Errorf("%w, and %s", err, strings.Join(actions, ", and "))
}

// isDeniedAnywhere puts the tags and ACL on an empty object beside the lease, where the
// run is known to have the right to write. It is named as a marker is, so that the next
// run would clear it after a kill.
func (t Target) isDeniedAnywhere(ctx context.Context) bool {
	b, fence := t.Bucket, t.Bucket.Fence()
	if fence == nil {
		return false
	}
	probe := Target{Bucket: b, Key: b.UniqueStateKey(fence.Name(), MarkerSuffix), ACL: t.ACL, Tagging: t.Tagging}
	err := b.Change(ctx, s3client.Policy{}, func(ctx context.Context, api *awss3.Client) error {
		_, err := api.PutObject(ctx, probe.PutRequest(new(s3client.Buffer)))
		return err
	})
	if !isDenial(err) {
		ctx, cancel := CleanupContext(ctx)
		defer cancel()
		_ = b.DeleteUnfenced(ctx, probe.Key) // or else the next run does it
	}
	return isDenial(err)
}

func isDenial(err error) bool {
	_, code := s3client.Answer(err)
	return code == "AccessDenied"
}
