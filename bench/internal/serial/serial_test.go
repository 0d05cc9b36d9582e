package serial

import (
	"bytes"
	"crypto/sha256"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

func TestAgreesWithTheNaiveEncoder(t *testing.T) {
	for _, recordSize := range []int{1, 16, 100} {
		for _, size := range []int{1, 15, 16, 17, 100, 301} {
			payload := testkit.Bytes(1, size)
			want, top := naive.Encode(payload, recordSize, "03")
			body := make([]byte, EncodedSize(int64(size), int64(recordSize)))
			if Encode(body, payload, recordSize) != top || Encode(nil, payload, recordSize) != top || !bytes.Equal(body, want) {
				t.Fatalf("%d bytes in records of %d: another body or proof", size, recordSize)
			}
			proofs, inputs := Proofs(body, top), HashInputs(body)
			if records := (size + recordSize - 1) / recordSize; len(proofs) != records || len(inputs) != records || !Verify(body, top) {
				t.Fatalf("%d bytes in records of %d: %d proofs, %d inputs", size, recordSize, len(proofs), len(inputs))
			}
			for i, input := range inputs {
				if sha256.Sum256(input) != proofs[i] {
					t.Errorf("%d bytes in records of %d: input %d is not its proof's", size, recordSize, i)
				}
			}
			for at := prefixSize; at < len(body); at += 7 {
				if body[at] ^= 1; Verify(body, top) {
					t.Errorf("%d bytes in records of %d: a change at %d passed", size, recordSize, at)
				}
				body[at] ^= 1
			}
		}
	}
}
