package s3

import (
	"context"
	"encoding/json"
	"io"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	awss3 "github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/micebatch/micebatch/internal/s3client"
)

// The sink keeps small JSON objects in the state folder: LOCK.lease, for a moment
// its claim LOCK.RANDOM.lease, LOCK.RANDOM.upload for each open multipart upload,
// and HASH.deed for each key that the store spells in another way.
const (
	stateFolder  = ".micebatch/"
	leaseSuffix  = ".lease"
	markerSuffix = ".upload"
	deedSuffix   = ".deed"
	maxStateSize = 16 << 10
)

type record interface {
	leaseRecord | markerRecord | deedRecord
}

// listState returns the objects of one kind that belong to the chosen locks.
// It notes the deeds that it passes.
func (s *Sink) listState(ctx context.Context, suffix string, chosen func(lock string) bool) ([]s3client.Item, error) {
	var items []s3client.Item
	for item, err := range s.client.List(ctx, s.prefix+stateFolder) {
		if err != nil {
			return nil, err
		}
		if strings.HasSuffix(item.Key, deedSuffix) {
			s.deeds.Store(item.Key, true)
		}
		lock, _, _ := strings.Cut(item.Key[len(s.prefix+stateFolder):], ".")
		if strings.HasSuffix(item.Key, suffix) && chosen(lock) {
			items = append(items, item)
		}
	}
	return items, nil
}

// readState returns the zero record for an object that holds something else.
func readState[R record](ctx context.Context, s *Sink, policy s3client.Policy, key string) (r R, item s3client.Item, err error) {
	err = s.client.DoWith(ctx, policy, func(ctx context.Context, api *awss3.Client) error {
		answer, err := api.GetObject(ctx, &awss3.GetObjectInput{Bucket: s.client.Bucket, Key: &key})
		if err != nil {
			return err
		}
		defer answer.Body.Close()
		body, err := io.ReadAll(io.LimitReader(answer.Body, maxStateSize))
		if err != nil {
			return s3client.Transient(err)
		}
		if json.Unmarshal(body, &r) != nil {
			r = *new(R)
		}
		item = s3client.Item{Key: key, ETag: s3client.BareETag(answer.ETag), Modified: aws.ToTime(answer.LastModified)}
		return nil
	})
	return r, item, err
}

func putState[R record](ctx context.Context, s *Sink, key string, r R) error {
	data := stateBody(r)
	defer data.Free()
	_, err := s.stateTarget(key).put(ctx, data)
	return err
}

func stateBody[R record](r R) *s3client.Buffer {
	body, _ := json.Marshal(r) // strings and numbers cannot fail
	data := s3client.NewBuffer(int64(len(body)))
	data.Set(body, 0)
	return data
}
