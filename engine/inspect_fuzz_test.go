package engine_test

import (
	"bytes"
	"testing"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/mice"
)

// Whatever is called undamaged is, byte for byte, what the naive encoder makes of its
// records. Only the last record's size and the first's bytes are free without a digest.
func FuzzInspectBody(f *testing.F) {
	for _, recordSize := range []int{1, 16, 64} {
		body, _ := naive.Encode([]byte("When I grow up, I want to be a watermelon"), recordSize, "03")
		f.Add(body)
		f.Add(body[:len(body)-12])
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		job := engine.InspectBodyJob{Input: engine.Input{Stream: bytes.NewReader(body)}, Digest: mice.Digest{NoProof: true}}
		facts, err := engine.InspectBody(t.Context(), job)
		const prefixSize, proofSize = 8, 32
		switch {
		case err != nil || facts.Exchange != nil || len(body) <= prefixSize:
			return
		case facts.Damage != nil:
			if facts.Damage.Offset < 0 || facts.Damage.Offset > int64(len(body)) {
				t.Errorf("the damage is outside the body: %v", facts.Damage)
			}
			return
		}
		var payload []byte
		for rest := body[prefixSize:]; len(rest) > 0; rest = rest[min(len(rest), facts.RecordSize+proofSize):] {
			payload = append(payload, rest[:min(len(rest), facts.RecordSize)]...)
		}
		want, proof := naive.Encode(payload, facts.RecordSize, "03")
		if !bytes.Equal(body, want) || facts.Size != int64(len(payload)) || facts.Digest.Proof != mice.Proof(proof) {
			t.Errorf("it is called whole, with %+v", facts)
		}
	})
}
