// Package verbatim passes on a MICE body as it is, but only as far as it has
// verified.
package verbatim

import (
	"encoding/binary"
	"fmt"
	"io"

	"github.com/micebatch/micebatch/mice"
)

// NewReader returns the bytes of src, which must be the body for digest with
// exactly this record size. It holds back at most what the decoder buffers.
func NewReader(decoder mice.Decoder, src io.Reader, digest mice.Digest, recordSize int) io.Reader {
	r := &reader{layout: mice.Encoder{Draft: digest.Draft, RecordSize: recordSize}, held: queues.Get().(*queue)}
	r.payload = decoder.NewReader(io.TeeReader(src, r.held), digest)
	return r
}

type reader struct {
	layout  mice.Encoder
	payload io.Reader
	held    *queue // read from the source and not yet returned; nil at the end

	decoded            int64 // bytes of the payload
	verified, returned int64 // bytes of the body
	err                error // follows the verified bytes
}

func (r *reader) Read(p []byte) (int, error) {
	if r.held == nil {
		return 0, r.err
	}
	if r.verified-r.returned < int64(len(p)) && r.err == nil {
		r.err = r.advance(p)
	}
	p = p[:min(int64(len(p)), r.verified-r.returned)]
	r.held.take(p)
	if r.returned += int64(len(p)); r.returned < r.verified || r.err == nil {
		return len(p), nil
	}
	r.held.release()
	r.held = nil
	return len(p), r.err
}

// advance decodes some more. A body agrees with the body of its payload's start
// on where everything lies, so that one's length is how much has verified.
func (r *reader) advance(scratch []byte) error {
	n, err := r.payload.Read(scratch)
	if n == 0 && err != io.EOF {
		return err
	}
	r.decoded += int64(n)
	verified, sizeErr := r.layout.EncodedSize(r.decoded)
	if sizeErr != nil {
		return sizeErr
	}
	if r.verified == 0 {
		if err := r.checkRecordSize(); err != nil {
			return err
		}
	}
	r.verified = verified
	return err
}

// checkRecordSize covers the only bytes that no proof does.
func (r *reader) checkRecordSize() error {
	if inHeader := r.layout.Digest(mice.Proof{}).RecordSize != 0; inHeader || len(r.held.data) == 0 {
		return nil
	}
	if declared := binary.BigEndian.Uint64(r.held.data); declared != uint64(r.layout.RecordSize) {
		return fmt.Errorf("%w: the body declares %d, and the manifest %d", mice.ErrRecordSize, declared, r.layout.RecordSize)
	}
	return nil
}
