package s3

import (
	"context"
	"crypto/rand"

	awss3 "github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/micebatch/micebatch/internal/s3client"
)

// A claim is a short-lived copy of a lease, under a key that was never used. Other
// runs take it for a lease of the same name.
func (l *lease) newClaimKey() string {
	return l.sink.prefix + stateFolder + l.name + "." + rand.Text() + leaseSuffix
}

func (l *lease) putClaim(ctx context.Context, policy s3client.Policy, key string, d dialect, expected string) error {
	return l.sink.client.DoWith(ctx, policy, func(ctx context.Context, api *awss3.Client) error {
		_, err := l.send(ctx, api, key, d, expected)
		return err
	})
}

func (l *lease) dropClaim(ctx context.Context, key string) {
	ctx, cancel := cleanupContext(ctx)
	defer cancel()
	if err := ignoreMissing(l.sink.client.Do(ctx, l.sink.deletion(key))); err != nil {
		l.sink.warn("%s was not removed, so the next run will wait for it to end: %v", key, err)
	}
}

// writeUnderClaim takes the lease without a condition. That is for stores that have
// none, and for versitygw, to which a deleted key of a versioned bucket is not absent.
// Of two runs that each write a claim and then look, at least one sees the other.
func (l *lease) writeUnderClaim(ctx context.Context, policy s3client.Policy) error {
	claim := l.newClaimKey()
	defer l.dropClaim(ctx, claim)
	err := l.putClaim(ctx, policy, claim, l.dialect, "")
	if isRefusedCondition(err) || isUnsupported(err) {
		if _, _, missing := readState[leaseRecord](ctx, l.sink, policy, claim); missing != nil {
			l.dialect = noConditions
			err = l.putClaim(ctx, policy, claim, l.dialect, "")
		} else {
			err = nil // a try whose answer was lost has written it
		}
	}
	if err != nil {
		return err
	}
	current, err := l.sink.listLeases(ctx, func(other string) bool { return other == l.name })
	if err != nil {
		return err
	}
	for key, etag := range current {
		if key != claim && key != l.key && l.dead[key] != etag {
			return errTaken
		}
	}
	if err := l.readBack(ctx, policy); err != nil {
		return err
	}
	return l.put(ctx, policy, noConditions, "")
}

// probe finds the stores that accept conditions and ignore them. It spares the lease's
// own key where it can, since some stores limit how often one key is written.
func (l *lease) probe(ctx context.Context, policy s3client.Policy) error {
	if l.dialect == noConditions {
		return nil
	}
	// A short lease must find out now whether the store has that limit.
	if l.beat() >= s3client.KeyWriteInterval {
		claim := l.newClaimKey()
		err := l.putClaim(ctx, policy, claim, l.dialect, l.etag)
		if isRefusedCondition(err) {
			return nil
		}
		l.dropClaim(ctx, claim) // MinIO checks only the keys that exist
	}
	switch err := l.put(ctx, policy, l.dialect, ""); {
	case err == nil || isUnsupported(err):
		l.dialect = noConditions
	case !isRefusedCondition(err):
		return err
	}
	return nil
}
