package server

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// A manifestCopy is a manifest's very bytes, so that a client gets the one that the
// objects are served by, with its signature intact.
type manifestCopy struct {
	text []byte
	tag  string
}

// readManifest returns the manifest only if it can be trusted.
func (s *Server) readManifest(ctx context.Context, stored sources.Object) (*manifest.File, *manifestCopy, error) {
	reader, err := s.config.Manifests.Open(ctx, stored, sources.Sparse, 0)
	if err != nil {
		return nil, nil, err
	}
	defer reader.Close()
	read := &recorder{src: reader}
	file, err := manifest.Open(read, stored.Size, manifest.ReadOptions{PublicKey: s.config.PublicKey})
	if err = cmp.Or(reader.Check(), err); err != nil {
		return nil, nil, err
	}
	if file.Checkpoint != nil {
		return nil, nil, fmt.Errorf("%w: it is a checkpoint, not a manifest", manifest.ErrDamaged)
	}
	sum := sha256.Sum256(read.text)
	return file, &manifestCopy{read.text, fmt.Sprintf(`"%x"`, sum[:16])}, nil
}

// A recorder reads each byte from its source once, and no further than it is asked to.
type recorder struct {
	src  io.ReaderAt
	text []byte
}

func (r *recorder) ReadAt(p []byte, offset int64) (int, error) {
	if have := int64(len(r.text)); have < offset+int64(len(p)) {
		r.text = append(r.text, make([]byte, offset+int64(len(p))-have)...)
		n, err := r.src.ReadAt(r.text[have:], have)
		if r.text = r.text[:have+int64(n)]; err != nil && err != io.EOF {
			return 0, err
		}
	}
	return bytes.NewReader(r.text).ReadAt(p, offset)
}

func (m *manifestCopy) answer(w *response, r *http.Request) error {
	header := http.Header{"Content-Type": {"application/jsonl"}, "Cache-Control": {"no-cache"}, "Etag": {m.tag}}
	p := newPlan(r, header, int64(len(m.text)))
	if p.answersAlone(w, r) {
		return nil
	}
	return copyPlanned(r.Context(), w, bytes.NewReader(m.text[p.start:]), p.start, p)
}
