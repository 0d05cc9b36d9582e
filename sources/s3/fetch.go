package s3

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"

	awss3 "github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sources"
)

// After so many whole bodies that fail their checksum, the fault is not on the way.
const maxMismatches = 2

// fetch reads one range of the version that was opened, going on from the byte
// reached when a body breaks. Rest yields the memory for all but the first done bytes.
func (r *reader) fetch(offset, length int64, rest func(done int64) iter.Seq[[]byte]) error {
	var done, furthest, mismatches int64
	policy := s3client.Policy{Progressed: func() bool {
		progressed := done > furthest
		furthest = max(furthest, done)
		return progressed
	}}
	err := r.client.DoWith(r.ctx, policy, func(ctx context.Context, api *awss3.Client) error {
		body, err := r.get(ctx, api, offset+done, length-done)
		if err != nil {
			return err
		}
		defer body.Close()
		for piece := range rest(done) {
			n, err := io.ReadFull(body, piece)
			if done += int64(n); err != nil {
				return s3client.Transient(fmt.Errorf("the body broke off at byte %d: %w", offset+done, err))
			}
		}
		// At the end, the SDK compares a whole object with its stored checksum.
		switch extra, err := io.CopyN(io.Discard, body, 1); {
		case extra > 0:
			return errAltered
		case !errors.Is(err, io.EOF):
			if done, mismatches = 0, mismatches+1; mismatches > maxMismatches {
				return fmt.Errorf("it was read %d times, and may be damaged in the store: %w", mismatches, err)
			}
			return s3client.Transient(err)
		}
		return nil
	})
	status, _ := s3client.Answer(err)
	if status == http.StatusPreconditionFailed || status == http.StatusRequestedRangeNotSatisfiable || errors.Is(err, sources.ErrChanged) {
		r.changed.Store(true)
		return sources.ErrChanged
	}
	return err
}
