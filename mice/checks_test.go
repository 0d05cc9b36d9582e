package mice_test

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"testing/iotest"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/mice"
)

func (s sample) checkResult(t failer, method string, got mice.Digest, err error) {
	t.Helper()
	if err != nil || !reflect.DeepEqual(got, s.digest) {
		t.Fatalf("%s of %v: got %v, %v; want %v", method, s, got, err, s.digest)
	}
}

// checkEncoding runs every encoding method in both read modes.
func (s sample) checkEncoding(t failer, pool *mice.Pool) {
	t.Helper()
	e, size := s.encoder(pool), int64(len(s.payload))
	if n, err := e.EncodedSize(size); err != nil || n != int64(len(s.body)) {
		t.Fatalf("EncodedSize of %v: got %d, %v; want %d", s, n, err, len(s.body))
	}
	for mode, src := range bothSources(s.payload) {
		got, err := e.Sum(t.Context(), src, size)
		s.checkResult(t, mode+" Sum", got, err)

		dst := expect(s.body)
		got, err = e.EncodeAt(t.Context(), dst, src, size)
		s.checkResult(t, mode+" EncodeAt", got, errors.Join(err, dst.complete()))

		dst = expect(s.body)
		got, err = e.Encode(t.Context(), io.NewOffsetWriter(dst, 0), src, size)
		s.checkResult(t, mode+" Encode", got, errors.Join(err, dst.complete()))
	}
}

// checkReencoding turns old's body into s's.
func (s sample) checkReencoding(t failer, pool *mice.Pool, old sample) {
	t.Helper()
	body, err := mice.Decoder{Pool: pool}.Open(bytes.NewReader(old.body), int64(len(old.body)), old.digest)
	if err != nil {
		t.Fatalf("Open of %v: %v", old, err)
	}
	dst := expect(s.body)
	got, err := s.encoder(pool).ReencodeAt(t.Context(), dst, body)
	s.checkResult(t, "from "+old.String()+", ReencodeAt", got, errors.Join(err, dst.complete()))
	got, err = s.encoder(pool).ReencodeAt(t.Context(), nil, body)
	s.checkResult(t, "from "+old.String()+", ReencodeAt to nowhere", got, err)
}

// checkDecoding holds every decoding method to the naive decoder's verdict on a
// body, and to the bytes that it verified. It returns each method's error.
func checkDecoding(t failer, pool *mice.Pool, body []byte, digest mice.Digest, readSize int) map[string]error {
	t.Helper()
	verified, verdict := naive.Decode(body, digest.Proof, digest.RecordSize, digest.Draft.String())
	d, results := mice.Decoder{Pool: pool}, map[string]error{}

	stream := d.NewReader(iotest.DataErrReader(bytes.NewReader(body)), digest)
	if readSize > 0 {
		stream = dribble{d.NewReader(dribble{bytes.NewReader(body), readSize}, digest), readSize + 2}
	}
	got, err := io.ReadAll(stream)
	if results["NewReader"] = err; !bytes.Equal(got, verified) {
		t.Fatalf("NewReader returned %d bytes and %v; want the %d that verify", len(got), err, len(verified))
	}

	for mode, src := range bothSources(body) {
		stored, err := d.Open(src, int64(len(body)), digest)
		if err != nil {
			results[mode+" Open"] = err
			continue
		}
		dst := expect(verified)
		results[mode+" Verify"] = stored.Verify(t.Context())
		results[mode+" DecodeAt"] = stored.DecodeAt(t.Context(), dst)
		if dst.wrong != nil || verdict == nil && (dst.complete() != nil || stored.Size() != int64(len(verified))) {
			t.Fatalf("%s DecodeAt of %d bytes: %v", mode, stored.Size(), dst.complete())
		}
		_, results[mode+" ReencodeAt"] = mice.Encoder{RecordSize: 1000, Pool: pool}.ReencodeAt(t.Context(), nil, stored)
	}
	for method, err := range results {
		if (err == nil) != (verdict == nil) {
			t.Fatalf("%s of %d bytes in draft %s: got %v; the naive decoder says %v", method, len(body), digest.Draft, err, verdict)
		}
	}
	return results
}

// checkVerdict is checkDecoding for a body whose fate is known: the cause, or nil.
func checkVerdict(t failer, pool *mice.Pool, body []byte, digest mice.Digest, want error) {
	t.Helper()
	for method, err := range checkDecoding(t, pool, body, digest, 0) {
		if !errors.Is(err, want) {
			t.Fatalf("%s of %d bytes in draft %s: got %v, want %v", method, len(body), digest.Draft, err, want)
		}
	}
}
