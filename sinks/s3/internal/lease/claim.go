package lease

import (
	"context"
	"time"

	awss3 "github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
)

// A claim is a short-lived copy of a lease, under a key that was never used. Other
// runs take it for a lease of the same name.
func (l *Lease) newClaimKey() string {
	return l.bucket.UniqueStateKey(l.name, bucket.LeaseSuffix)
}

func (l *Lease) putClaim(ctx context.Context, policy s3client.Policy, key string, style conditionStyle, expected string) error {
	tries := 0
	err := l.bucket.Client.DoWith(ctx, policy, func(ctx context.Context, api *awss3.Client) error {
		tries++
		_, err := l.send(ctx, api, key, style, expected)
		return err
	})
	if isRefusedCondition(err) && tries > 1 {
		if _, _, missing := bucket.ReadRecord[record](ctx, l.bucket, policy, key); missing == nil {
			return nil // a try whose answer was lost has written it
		}
	}
	return err
}

func (l *Lease) dropClaim(ctx context.Context, key string) {
	ctx, cancel := bucket.CleanupContext(ctx)
	defer cancel()
	if err := l.bucket.DeleteUnfenced(ctx, key); err != nil {
		l.bucket.Warn("%s was not removed, so the next run will wait for it to end: %v", key, err)
	}
}

// writeUnderClaim takes the lease without a condition. That is for stores that have
// none, and for versitygw, to which a deleted key of a versioned bucket is not absent.
// Of two runs that each write a claim and then look, at least one sees the other.
func (l *Lease) writeUnderClaim(ctx context.Context, policy s3client.Policy) error {
	claim := l.newClaimKey()
	defer l.dropClaim(ctx, claim)
	err := l.putClaim(ctx, policy, claim, l.conditions, "")
	if isRefusedCondition(err) || isUnsupported(err) {
		l.conditions = noConditions
		err = l.putClaim(ctx, policy, claim, l.conditions, "")
	}
	if err != nil {
		return err
	}
	current, err := list(ctx, l.bucket, func(other string) bool { return other == l.name })
	if err != nil {
		return err
	}
	for key, etag := range current {
		if key != claim && key != l.key && l.abandoned[key] != etag {
			return errTaken
		}
	}
	if err := l.readBack(ctx, policy); err != nil {
		return err
	}
	return l.put(ctx, policy, noConditions, "")
}

// probeConditions finds the stores that accept conditions and ignore them. On any that
// might write a lease which is no longer there, it leaves a claim as the witness.
func (l *Lease) probeConditions(ctx context.Context, policy s3client.Policy) error {
	// The key is new, so it cannot have the ETag that is asked for.
	l.witness = l.newClaimKey()
	err := l.putClaim(ctx, policy, l.witness, l.conditions, l.etag)
	if isUnsupported(err) {
		l.conditions = noConditions
		err = l.putClaim(ctx, policy, l.witness, l.conditions, "")
	}
	if isRefusedCondition(err) && l.conditions != noConditions {
		l.witness, err = "", nil
	}
	// MinIO checks only the keys that exist, so the lease's own key is tried next. Some
	// stores limit how often that is written, which a lease of very short period must
	// learn now, while it can still be lengthened.
	inDoubt := l.witness != "" || l.renewInterval() < s3client.KeyWriteInterval
	if err != nil || l.conditions == noConditions || !inDoubt {
		return err
	}
	switch err := l.put(ctx, policy, l.conditions, ""); {
	case err == nil || isUnsupported(err):
		l.conditions = noConditions
	case !isRefusedCondition(err):
		return err
	}
	l.due = time.Now().Add(min(l.renewInterval(), s3client.KeyWriteInterval)) // a refused write counts towards that limit too
	return nil
}
