package object

import (
	"errors"
	"io"

	"github.com/micebatch/micebatch/engine/internal/plan"
	"github.com/micebatch/micebatch/engine/internal/recipe"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

// IsMICE reports whether an object is encoded, as far as its headers or its first
// record show. recordSize, unless zero, is one more size to try for the drafts whose
// bodies do not declare theirs.
func IsMICE(reader sources.Reader, size int64, recordSize int) (bool, error) {
	headers, err := reader.Headers()
	if err != nil {
		return false, err
	}
	if _, err := ContentEncoding(headers[recipe.EncodingHeader], mice.Draft03); errors.Is(err, ErrAlreadyEncoded) {
		return true, nil
	}
	// Draft 02 stands for 03 too: it frames alike, and also has a body for an empty payload.
	framings := []mice.Digest{{Draft: mice.Draft02}, {Draft: mice.Draft01, RecordSize: mice.DefaultRecordSize}}
	if recordSize != 0 && recordSize != mice.DefaultRecordSize {
		framings = append(framings, mice.Digest{Draft: mice.Draft01, RecordSize: recordSize})
	}
	for _, framing := range framings {
		// Without a record size in front, only a proof tells a body from any other bytes,
		// and a body of one record has none.
		if size <= int64(framing.RecordSize) {
			continue
		}
		framing.NoProof = true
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

// WouldWrite reports whether stored has the very bytes that an item would become. It
// looks only at the bodies that IsMICE cannot know: one record with no size in front.
func (e *Encoder) WouldWrite(it *plan.Item, stored io.ReaderAt, size int64) (same bool, err error) {
	if !LacksSizePrefix(e.Format.Draft.String()) || size > int64(e.Format.RecordSize) {
		return false, nil
	}
	codec := e.Format.Codec(e.b.Pool, nil)
	theirs, err := codec.Sum(e.b.Ctx, stored, size)
	if err != nil {
		return false, err
	}
	err = RetryIfChanged(e.b, e.Source, it, func() error {
		return e.withPayload(it, nil, nil, func(p *payload) error {
			if p.size != size {
				return nil
			}
			return e.whileOpen(it, p, func() error {
				ours, err := p.pass(e.b.Ctx, codec, nil)
				same = ours.Proof == theirs.Proof
				return err
			})
		})
	})
	return same, err
}

// ContentType returns the type that a source's object would get. It may read the object's start.
func (e *Encoder) ContentType(it *plan.Item) (contentType string, err error) {
	err = Peek(e.b, e.Source, it, func(reader sources.Reader) error {
		headers, err := plainHeaders(it, e.Recipes.For(it.Key), reader, reader)
		contentType = headers[recipe.TypeHeader]
		return err
	})
	return contentType, err
}
