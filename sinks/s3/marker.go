package s3

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/micebatch/micebatch/internal/s3client"
)

// A markerRecord tells the lock's next holder which upload to abort, since S3
// cannot tell one program's uploads from another's. The marker is written before
// the upload is created, and again, with the id, before any part is sent.
type markerRecord struct {
	Key string `json:"key"` // below the prefix
	ID  string `json:"upload_id,omitempty"`
	// Strays says that there may be uploads whose ids never arrived. They are
	// no older than Since, by the store's clock, or else than the marker.
	Strays bool      `json:"strays,omitempty"`
	Since  time.Time `json:"since,omitzero"`
}

func (s *Sink) newMarkerKey(lock string) string {
	return s.prefix + stateFolder + lock + "." + rand.Text() + markerSuffix
}

// record describes what the upload may have left on the store so far.
func (m *multipart) record(ctx context.Context) (markerRecord, error) {
	strays := m.creations > 1 || m.creations == 1 && m.id == ""
	if strays && m.marker != "" && m.since.IsZero() {
		marker, _, err := m.sink.client.Head(ctx, m.marker)
		if err != nil {
			return markerRecord{}, err
		}
		m.since = marker.Modified
	}
	return markerRecord{Key: m.key[len(m.sink.prefix):], ID: m.id, Strays: strays || m.id == "", Since: m.since}, nil
}

func (m *multipart) mark() error {
	if m.marker == "" {
		return nil
	}
	record, err := m.record(m.ctx)
	if err != nil {
		return err
	}
	return putState(m.ctx, m.sink, m.marker, record)
}

func (m *multipart) clear(ctx context.Context) error {
	left, err := m.record(ctx)
	if err != nil {
		return err
	}
	// Once the lease is lost, an upload without parts may be the successor's.
	if held := m.sink.lease.Load(); m.creations == 0 || held != nil && held.expired() {
		left.Strays = false
	}
	if m.completed {
		left.ID = ""
	}
	return m.sink.clearUpload(ctx, m.marker, left)
}

// clearDeadUploads aborts what earlier holders of the chosen locks left open.
func (s *Sink) clearDeadUploads(ctx context.Context, chosen func(lock string) bool) error {
	markers, err := s.listState(ctx, markerSuffix, chosen)
	if err != nil {
		return err
	}
	var clearings errgroup.Group
	clearings.SetLimit(s.client.Connections())
	for _, marker := range markers {
		clearings.Go(func() error {
			left, _, err := readState[markerRecord](ctx, s, s3client.Policy{}, marker.Key)
			if left.Since.IsZero() {
				left.Since = marker.Modified
			}
			if err == nil {
				err = s.clearUpload(ctx, marker.Key, left)
			}
			if err != nil && !errors.Is(err, fs.ErrNotExist) && ctx.Err() == nil {
				s.warn("an earlier run's upload of %q may be left open: %v", s.prefix+left.Key, err)
			}
			return context.Cause(ctx)
		})
	}
	return clearings.Wait()
}
