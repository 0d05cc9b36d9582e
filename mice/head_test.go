package mice_test

import (
	"bytes"
	"errors"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/mice"
)

// Head reads a record of over 256 KiB in pieces.
func TestHeadOfAnyRecordSize(t *testing.T) {
	for _, recordSize := range []int{1, 256 << 10, 256<<10 + 1, 256<<10 + 32, 512<<10 + 1} {
		for _, size := range []int{recordSize, 2 * recordSize, 2*recordSize + 1} {
			s := newSample(testkit.Bytes(5, size), recordSize, mice.Draft03)
			if got, err := s.open(t, mice.Decoder{}).Head(); err != nil || got.Proof != s.digest.Proof {
				t.Errorf("%v: got %v, %v", s, got, err)
			}
			if size > recordSize {
				s.body = flipped(s.body, 8+2*recordSize+31)
				_, err := s.open(t, mice.Decoder{}).Head()
				wantCause(t, err, mice.ErrCorrupt)
			}
		}
	}
}

// The naive decoder accepts two records under the digest that Head found, unless Head objects.
func FuzzHead(f *testing.F) {
	f.Add(newSample([]byte(watermelon), 16, mice.Draft03).body)
	f.Fuzz(func(t *testing.T, data []byte) {
		body, err := mice.Decoder{}.Open(bytes.NewReader(data), int64(len(data)), mice.Digest{})
		if err != nil {
			return
		}
		digest, err := body.Head()
		payload, _ := naive.Decode(data, digest.Proof, 0, "03")
		if accepted := int64(len(payload)) >= min(body.Size(), 2*int64(body.RecordSize())); accepted != (err == nil) || err != nil && !errors.Is(err, mice.ErrCorrupt) {
			t.Fatalf("the naive decoder accepts %d of %d bytes, and Head says %v", len(payload), body.Size(), err)
		}
	})
}
