package mice_test

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/mice"
)

const watermelon = "When I grow up, I want to be a watermelon"

func mustParse(t testing.TB, header string) mice.Digest {
	t.Helper()
	digest, err := mice.ParseDigest(header)
	if err != nil {
		t.Fatalf("%s: %v", header, err)
	}
	return digest
}

func TestDraftExamples(t *testing.T) {
	second, _ := base64.RawURLEncoding.DecodeString("OElbplJlPK-Rv6JNK6p5_515IaoPoZo-2elWL7OQ60A")
	third, _ := base64.RawURLEncoding.DecodeString("iPMpmgExHPrbEX3_RvwP4d16fWlK4l--p75PUu_KyN0")
	records := "When I grow up, " + string(second) + "I want to be a w" + string(third) + "atermelon"
	const zeros = "\x00\x00\x00\x00\x00\x00\x00"
	examples := []struct {
		draft        mice.Draft
		recordSize   int
		body, header string
	}{
		{mice.Draft00, 4096, watermelon, "MI: p=dcRDgR2GM35DluAV13PzgnG6-pvQwPywfFvAu1UeFrs"},
		{mice.Draft00, 16, records, "MI: rs=16; p=IVa9shfs0nyKEhHqtB3WVNANJ2Njm5KjQLjRtnbkYJ4"},
		{mice.Draft01, 4096, watermelon, "MI: p=dcRDgR2GM35DluAV13PzgnG6-pvQwPywfFvAu1UeFrs"},
		{mice.Draft01, 16, records, "MI: rs=16; p=IVa9shfs0nyKEhHqtB3WVNANJ2Njm5KjQLjRtnbkYJ4"},
		{mice.Draft02, 16, zeros + "\x10" + records, "MI: mi-sha256=IVa9shfs0nyKEhHqtB3WVNANJ2Njm5KjQLjRtnbkYJ4"},
		{mice.Draft03, 41, zeros + "\x29" + watermelon, "Digest: mi-sha256-03=dcRDgR2GM35DluAV13PzgnG6+pvQwPywfFvAu1UeFrs="},
		{mice.Draft03, 16, zeros + "\x10" + records, "Digest: mi-sha256-03=IVa9shfs0nyKEhHqtB3WVNANJ2Njm5KjQLjRtnbkYJ4="},
	}
	eachBackend(t, func(t *testing.T, pool *mice.Pool) {
		for _, example := range examples {
			s := sample{[]byte(watermelon), []byte(example.body), mustParse(t, example.header), example.recordSize}
			s.digest.Draft = example.draft // a header without a signature does not tell 00 from 01
			if got := example.draft.HeaderName() + ": " + s.digest.String(); got != example.header {
				t.Errorf("got %s, want %s", got, example.header)
			}
			s.checkEncoding(t, pool)
			checkVerdict(t, pool, s.body, s.digest, nil)
		}
	})
}

// readTable returns the rows of a shared TSV file, each by column name.
func readTable(t *testing.T, name string) []map[string]string {
	text, err := os.ReadFile(testkit.Shared(t, name))
	if err != nil {
		t.Fatal(err)
	}
	lines := strings.Split(strings.TrimSuffix(string(text), "\n"), "\n")
	var rows []map[string]string
	for _, line := range lines[1:] {
		row, cells := map[string]string{}, strings.Split(line, "\t")
		for i, column := range strings.Split(lines[0], "\t") {
			row[column] = cells[i]
		}
		rows = append(rows, row)
	}
	return rows
}

func number(t *testing.T, text string) int {
	n, err := strconv.Atoi(text)
	if err != nil {
		t.Fatal(err)
	}
	return n
}

func sameAs(data []byte, length, sum string) bool {
	return strconv.Itoa(len(data)) == length && fmt.Sprintf("%x", sha256.Sum256(data)) == sum
}

func TestWebpackageVectors(t *testing.T) {
	rows := readTable(t, "vectors/mice-03.tsv")
	if len(rows) != 151 {
		t.Fatalf("read %d rows, want 151", len(rows))
	}
	var samples []sample
	for _, row := range rows {
		payload := make([]byte, number(t, row["size"]))
		if testing.Short() && len(payload) > 100<<10 {
			continue
		}
		for i := range payload {
			payload[i] = byte(i % 251)
		}
		s := newSample(payload, number(t, row["record_size"]), mice.Draft03)
		if !sameAs(s.body, row["encoded_size"], row["encoded_sha256"]) || s.digest.String() != row["digest"] {
			t.Fatalf("the naive encoder disagrees with %v", row)
		}
		samples = append(samples, s)
	}
	eachBackend(t, func(t *testing.T, pool *mice.Pool) {
		for _, s := range samples {
			s.checkEncoding(t, pool)
			checkVerdict(t, pool, s.body, s.digest, nil)
		}
	})
}

func TestSignedExchanges(t *testing.T) {
	rows := readTable(t, "vectors/sxg/index.tsv")
	if len(rows) != 7 {
		t.Fatalf("read %d rows, want 7", len(rows))
	}
	eachBackend(t, func(t *testing.T, pool *mice.Pool) {
		for _, row := range rows {
			exchange, err := os.ReadFile(testkit.Shared(t, "vectors/sxg/"+row["file"]))
			if err != nil {
				t.Fatal(err)
			}
			body, digest := exchange[number(t, row["payload_offset"]):], mustParse(t, row["digest"])
			if row["expected_mice"] != "valid" {
				checkVerdict(t, pool, body, digest, mice.ErrCorrupt)
				continue
			}
			payload, _ := naive.Decode(body, digest.Proof, 0, "03")
			if !sameAs(payload, row["decoded_len"], row["decoded_sha256"]) {
				t.Fatalf("the naive decoder disagrees with %v", row)
			}
			checkVerdict(t, pool, body, digest, nil)
			sample{payload, body, digest, number(t, row["record_size"])}.checkEncoding(t, pool)
		}
	})
}
