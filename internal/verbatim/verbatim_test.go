package verbatim_test

import (
	"bytes"
	"io"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/internal/verbatim"
	"github.com/micebatch/micebatch/mice"
)

func TestOnlyVerifiedBytesPass(t *testing.T) {
	for _, draft := range naive.Drafts {
		for _, size := range []int{0, 1, 16, 41, 48} {
			body, proof := naive.Encode(testkit.Bytes(1, size), 16, draft)
			digest, _ := mice.ParseDigest(naive.Header(proof, 16, draft))
			open := func(data []byte) io.Reader {
				return verbatim.NewReader(mice.Decoder{}, bytes.NewReader(data), digest, 16)
			}
			if err := iotest.TestReader(open(body), body); err != nil {
				t.Fatalf("draft %s, %d bytes: %v", draft, size, err)
			}
			for at := range body {
				changed := slices.Clone(body)
				changed[at] ^= 1
				for _, damaged := range [][]byte{changed, body[:at], append(slices.Clip(body), 0)} {
					got, err := io.ReadAll(iotest.HalfReader(open(damaged)))
					if err == nil || len(got) == len(body) || !bytes.HasPrefix(body, got) {
						t.Fatalf("draft %s, %d bytes, damaged at %d: got %d bytes, %v", draft, size, at, len(got), err)
					}
				}
			}
		}
	}
}
