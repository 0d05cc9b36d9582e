package engine

import (
	"bytes"
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"io/fs"
	"sync"

	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

// An owner tells our objects from strangers, where no entry does.
type owner struct {
	b     *batch
	held  sources.Source
	maker *maker // nil in a merge

	mu sync.Mutex
	// ours has hashes of the versions that passed, so that the run need not read again
	// what the survey did.
	ours map[uint64]struct{}
}

const maxRemembered = 1 << 18

var versionSeed = maphash.MakeSeed()

var errStranger = fmt.Errorf("DST has an object under this key that was %w", ErrStranger)

// refuseStranger returns nil if a step may replace or delete what is Taken.
func (o *owner) refuseStranger(step plan.Step) error {
	held := step.Taken
	if held != nil && held.Stale {
		if err := o.b.refresh(o.held, held); err != nil {
			return unlessGone(err)
		}
	}
	if held == nil || held.Size == 0 || step.Old != nil && isBare(step.Old.Claim) {
		return nil
	}
	type version struct {
		key  string
		size int64
		sources.Version
	}
	id := maphash.Comparable(versionSeed, version{held.Key, held.Size, held.Version})
	o.mu.Lock()
	_, isOurs := o.ours[id]
	o.mu.Unlock()
	if isOurs {
		return nil
	}
	err := o.b.whileUnchanged(o.held, held, func() error {
		return o.b.read(o.held, held, sources.Sparse, 0, func(reader sources.Reader) (err error) {
			if isOurs, err = o.isMICE(reader, held.Size); err == nil && !isOurs && step.Item != nil {
				isOurs, err = o.maker.wouldWrite(step.Item, reader, held.Size)
			}
			return err
		})
	})
	switch {
	case err != nil:
		return unlessGone(err)
	case !isOurs:
		return errStranger
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.ours == nil {
		o.ours = map[uint64]struct{}{}
	}
	if len(o.ours) < maxRemembered {
		o.ours[id] = struct{}{}
	}
	return nil
}

func unlessGone(err error) error {
	if errors.Is(err, fs.ErrNotExist) && !isFatal(err) {
		return nil
	}
	return fmt.Errorf("see whether what DST has there is ours: %w", err)
}

func (o *owner) isMICE(reader sources.Reader, size int64) (bool, error) {
	headers, err := reader.Headers()
	if err != nil {
		return false, err
	}
	if _, err := (Format{}).ContentEncoding(headers[encodingHeader]); err != nil {
		return true, nil
	}
	// Draft 02 frames as 03 does, and has a body for an empty payload too.
	framings := []mice.Digest{{Draft: mice.Draft02}, {Draft: mice.Draft01, RecordSize: mice.DefaultRecordSize}}
	if o.maker != nil && o.maker.format.RecordSize != mice.DefaultRecordSize {
		framings = append(framings, mice.Digest{Draft: mice.Draft01, RecordSize: o.maker.format.RecordSize})
	}
	for _, framing := range framings {
		// Without a record size in front, only a proof tells a body from any other bytes.
		if framing.NoProof = true; size <= int64(framing.RecordSize) {
			continue
		}
		body, err := mice.Decoder{AllowNoProof: true}.Open(reader, size, framing)
		if err == nil {
			_, err = body.Head()
		}
		if !errors.As(err, new(*mice.Error)) {
			return err == nil, err
		}
	}
	return false, nil
}

// wouldWrite reports whether an object has the very bytes that the item would become.
// isMICE knows all such but the bare bodies of one record.
func (e *maker) wouldWrite(it *item, object io.ReaderAt, size int64) (same bool, err error) {
	if !isBare(e.format.Draft.String()) || size > int64(e.format.RecordSize) {
		return false, nil
	}
	theirs, err := e.format.encoder(e.Pool, nil).Sum(e.ctx, object, size)
	if err != nil {
		return false, err
	}
	err = e.whileUnchanged(e.source, it, func() error {
		return e.withPayload(it, nil, nil, func(p *payload) error {
			if p.size != size {
				return nil
			}
			return e.reading(it, p, func() error {
				ours, err := p.pass(e.ctx, e.format.encoder(e.Pool, nil), nil)
				same = ours.Proof == theirs.Proof
				return err
			})
		})
	})
	return same, err
}

// refuseKeyFile keeps a private key from being replaced by output of any kind.
func (b *batch) refuseKeyFile(store sources.Source, held *item) error {
	const largest = 64 << 10
	return b.whileUnchanged(store, held, func() error {
		if held.Size > largest {
			return nil
		}
		return b.read(store, held, sources.Sparse, 0, func(reader sources.Reader) error {
			text, err := io.ReadAll(io.NewSectionReader(reader, 0, held.Size))
			if bytes.Contains(text, []byte("PRIVATE KEY-----")) {
				return errors.New("a private key is stored under this name, and is never replaced; move it away")
			}
			return err
		})
	})
}
