package bucket

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"io"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	awss3 "github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/micebatch/micebatch/internal/s3client"
)

// StateFolder holds the sink's records, which are small JSON objects.
const StateFolder = ".micebatch/"

// The kinds of record, by the ends of their names.
const (
	// LOCK.lease is a lease, and LOCK.RANDOM.lease a claim to one.
	LeaseSuffix = ".lease"
	// LOCK.RANDOM.upload marks an open multipart upload.
	MarkerSuffix = ".upload"
	// HASH.deed names the owner of an object that several keys lead to.
	OwnerSuffix = ".deed"
)

const maxRecordSize = 16 << 10

// StateKey returns the full key of a name in the state folder.
func (b *Bucket) StateKey(name string) string { return b.Prefix + StateFolder + name }

// UniqueStateKey returns a key that was never used, for a record that belongs to a lock.
func (b *Bucket) UniqueStateKey(lock, suffix string) string {
	return b.StateKey(lock + "." + rand.Text() + suffix)
}

// StateTarget says how to store working state.
func (b *Bucket) StateTarget(key string) Target { return Target{Bucket: b, Key: key, ACL: b.StateACL} }

// ListState returns all that is in the state folder.
func (b *Bucket) ListState(ctx context.Context) (items []s3client.Item, _ error) {
	for item, err := range b.Client.List(ctx, b.StateKey("")) {
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	return items, nil
}

// RecordsOf picks from such a listing the records of one kind that belong to the chosen locks.
func (b *Bucket) RecordsOf(state []s3client.Item, suffix string, chosen func(lock string) bool) (records []s3client.Item) {
	for _, item := range state {
		lock, _, _ := strings.Cut(strings.TrimPrefix(item.Key, b.StateKey("")), ".")
		if strings.HasSuffix(item.Key, suffix) && chosen(lock) {
			records = append(records, item)
		}
	}
	return records
}

// ReadRecord returns the zero record for an object that holds something else.
func ReadRecord[R any](ctx context.Context, b *Bucket, policy s3client.Policy, key string) (r R, item s3client.Item, err error) {
	err = b.Client.DoWith(ctx, policy, func(ctx context.Context, api *awss3.Client) error {
		answer, err := api.GetObject(ctx, &awss3.GetObjectInput{Bucket: b.Client.Bucket, Key: &key})
		if err != nil {
			return err
		}
		defer answer.Body.Close()
		body, err := io.ReadAll(io.LimitReader(answer.Body, maxRecordSize))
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

// PutRecord stores a record.
func PutRecord[R any](ctx context.Context, b *Bucket, key string, r R) error {
	data := RecordBody(r)
	defer data.Free()
	_, err := b.StateTarget(key).Put(ctx, data)
	return err
}

// RecordBody returns a record's JSON, which the caller must free.
func RecordBody[R any](r R) *s3client.Buffer {
	body, _ := json.Marshal(r) // strings and numbers cannot fail
	data := s3client.NewBuffer(int64(len(body)))
	data.Set(body, 0)
	return data
}
