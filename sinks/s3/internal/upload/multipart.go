package upload

import (
	"cmp"
	"context"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awss3 "github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
)

// Stores that copy the parts into one file say nothing until they have finished.
const slowestAssembly = 32 << 20 // bytes a second

// A multipart is the store's side of an upload in parts.
type multipart struct {
	bucket.Target
	ctx     context.Context
	fail    context.CancelCauseFunc
	started chan struct{} // closed once there is an id, or the context is done
	closing sync.Once

	marker    string // the key of its marker, if it may have one
	id        string
	creations int       // requests to create it; each whose answer was lost may have left an orphan
	since     time.Time // when the marker was first written, once orphans are possible
	completed bool

	sentMu sync.Mutex
	sent   []types.CompletedPart
}

// startMultipart works in the background, while the first part is being filled.
func startMultipart(ctx context.Context, t bucket.Target) *multipart {
	m := &multipart{Target: t, started: make(chan struct{})}
	m.ctx, m.fail = context.WithCancelCause(ctx)
	if fence := t.Bucket.Fence(); fence != nil {
		m.marker = t.Bucket.UniqueStateKey(fence.Name(), bucket.MarkerSuffix)
	}
	go func() {
		defer close(m.started)
		if err := m.start(); err != nil {
			m.fail(err)
		}
	}()
	return m
}

func (m *multipart) start() error {
	if err := m.mark(); err != nil {
		return err
	}
	put := m.Request()
	request := &awss3.CreateMultipartUploadInput{
		Bucket: put.Bucket, Key: put.Key, Metadata: put.Metadata,
		ContentType: put.ContentType, ContentEncoding: put.ContentEncoding, CacheControl: put.CacheControl,
		ContentDisposition: put.ContentDisposition, ContentLanguage: put.ContentLanguage,
		WebsiteRedirectLocation: put.WebsiteRedirectLocation, ACL: put.ACL, Tagging: put.Tagging,
		StorageClass: put.StorageClass, ServerSideEncryption: put.ServerSideEncryption, SSEKMSKeyId: put.SSEKMSKeyId,
		ChecksumAlgorithm: m.Bucket.ChecksumAlgorithm(),
	}
	err := m.Bucket.Change(m.ctx, s3client.Policy{}, func(ctx context.Context, api *awss3.Client) error {
		m.creations++
		created, err := api.CreateMultipartUpload(ctx, request, m.Expires())
		if err != nil {
			return err
		}
		if m.id = aws.ToString(created.UploadId); m.id == "" {
			return s3client.Transient(io.ErrUnexpectedEOF)
		}
		return nil
	})
	if err != nil {
		return m.ExplainDenial(m.ctx, err)
	}
	return m.mark()
}

// send uploads the part with the given index, counted from 0.
func (m *multipart) send(index int64, data *s3client.Buffer) error {
	crc, contentMD5 := m.Bucket.Checksum(data)
	number := aws.Int32(int32(index + 1))
	<-m.started
	return m.Bucket.Client.DoWith(m.ctx, s3client.Policy{Upload: data.Size()}, func(ctx context.Context, api *awss3.Client) error {
		answer, err := api.UploadPart(ctx, &awss3.UploadPartInput{
			Bucket: m.Bucket.Client.Bucket, Key: &m.Key, UploadId: &m.id, PartNumber: number,
			Body: data.Body(), ChecksumAlgorithm: m.Bucket.ChecksumAlgorithm(), ChecksumCRC32: crc, ContentMD5: contentMD5,
		})
		if err == nil {
			m.sentMu.Lock()
			defer m.sentMu.Unlock()
			m.sent = append(m.sent, types.CompletedPart{PartNumber: number, ETag: answer.ETag, ChecksumCRC32: crc})
		}
		return err
	})
}

func (m *multipart) complete(size int64) (etag string, _ error) {
	slices.SortFunc(m.sent, func(a, b types.CompletedPart) int { return cmp.Compare(*a.PartNumber, *b.PartNumber) })
	tries := 0
	policy := s3client.Policy{ExtraPatience: time.Duration(size/slowestAssembly) * time.Second}
	err := m.Bucket.Change(m.ctx, policy, func(ctx context.Context, api *awss3.Client) error {
		tries++
		answer, err := api.CompleteMultipartUpload(ctx, &awss3.CompleteMultipartUploadInput{
			Bucket: m.Bucket.Client.Bucket, Key: &m.Key, UploadId: &m.id,
			MultipartUpload: &types.CompletedMultipartUpload{Parts: m.sent},
		})
		if err != nil {
			return err
		}
		// The status is sent before the work is done, so it alone proves nothing.
		if answer.ETag == nil && answer.Key == nil {
			return s3client.Transient(io.ErrUnexpectedEOF)
		}
		etag = s3client.BareETag(answer.ETag)
		return nil
	})
	if status, _ := s3client.Answer(err); status/100 == 4 && tries > 1 {
		if stored, ok := m.findStored(size); ok { // only the answer to an earlier try was lost
			etag, err = stored, nil
		}
	}
	m.completed = err == nil
	return etag, err
}

// close leaves nothing on the store but a completed object. No send may be running.
func (m *multipart) close() {
	m.closing.Do(func() {
		m.fail(errOver)
		<-m.started
		ctx, cancel := bucket.CleanupContext(m.ctx)
		defer cancel()
		if err := m.clear(ctx); err != nil {
			m.Bucket.Warn("an unfinished upload of %q may be left open: %v", m.Key, err)
		}
	})
}
