package upload

import (
	"context"
	"errors"
	"io/fs"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
)

// A markerRecord tells the lock's next holder which upload to abort, since S3
// cannot tell one program's uploads from another's. The marker is written before
// the upload is created, and again, with the id, before any part is sent.
type markerRecord struct {
	Key string `json:"key"` // below the prefix
	ID  string `json:"upload_id,omitempty"`
	// Orphans says that there may be uploads whose ids never arrived. They are
	// no older than Since, by the store's clock, or else than the marker.
	Orphans bool      `json:"strays,omitempty"`
	Since   time.Time `json:"since,omitzero"`
}

// record describes what the upload may have left on the store so far.
func (m *multipart) record(ctx context.Context) (markerRecord, error) {
	orphans := m.creations > 1 || m.creations == 1 && m.id == ""
	if orphans && m.marker != "" && m.since.IsZero() {
		marker, _, err := m.Bucket.Client.Head(ctx, m.marker)
		if err != nil {
			return markerRecord{}, err
		}
		m.since = marker.Modified
	}
	return markerRecord{Key: m.Key[len(m.Bucket.Prefix):], ID: m.id, Orphans: orphans || m.id == "", Since: m.since}, nil
}

func (m *multipart) mark() error {
	if m.marker == "" {
		return nil
	}
	record, err := m.record(m.ctx)
	if err != nil {
		return err
	}
	return bucket.PutRecord(m.ctx, m.Bucket, m.marker, record)
}

func (m *multipart) clear(ctx context.Context) error {
	left, err := m.record(ctx)
	if err != nil {
		return err
	}
	// Without the lease, an upload that has no parts may be a successor's.
	if fence := m.Bucket.Fence(); m.creations == 0 || fence != nil && !fence.Held() {
		left.Orphans = false
	}
	if m.completed {
		left.ID = ""
	}
	return clearUpload(ctx, m.Bucket, m.marker, left)
}

// AbortAbandoned aborts what earlier holders of the chosen locks left open. It finds
// their markers in a listing of the state folder.
func AbortAbandoned(ctx context.Context, b *bucket.Bucket, state []s3client.Item, chosen func(lock string) bool) error {
	var clearings errgroup.Group
	clearings.SetLimit(b.Client.Connections())
	for _, marker := range b.RecordsOf(state, bucket.MarkerSuffix, chosen) {
		clearings.Go(func() error {
			left, _, err := bucket.ReadRecord[markerRecord](ctx, b, s3client.Policy{}, marker.Key)
			if left.Since.IsZero() {
				left.Since = marker.Modified
			}
			if err == nil {
				err = clearUpload(ctx, b, marker.Key, left)
			}
			if err != nil && !errors.Is(err, fs.ErrNotExist) && ctx.Err() == nil {
				b.Warn("an earlier run's upload of %q may be left open: %v", b.Prefix+left.Key, err)
			}
			return context.Cause(ctx)
		})
	}
	return clearings.Wait()
}
