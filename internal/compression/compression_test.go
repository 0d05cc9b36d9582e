package compression_test

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/micebatch/micebatch/internal/compression"
	"github.com/micebatch/micebatch/manifest"
)

var codings = []string{"gzip", "br", "zstd"}

func pack(t testing.TB, coding, text string) ([]byte, manifest.Entry) {
	method, err := compression.Parse(coding, 0)
	if err != nil {
		t.Fatal(err)
	}
	var packed bytes.Buffer
	original, err := method.Compress(&packed, strings.NewReader(text), int64(len(text)))
	if err != nil {
		t.Fatal(err)
	}
	return packed.Bytes(), manifest.Entry{Encoding: coding + ", mi-sha256-03", Original: original}
}

func unpack(packed io.Reader, entry manifest.Entry) ([]byte, error) {
	reader, err := compression.NewReader(packed, entry)
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	return io.ReadAll(reader)
}

func TestOriginalIsTheSHA256(t *testing.T) {
	want := manifest.Original{Size: 3, Digest: "sha-256=ungWv48Bz+pBQUDeXa4iI7ADYaOWF3qctBD/YfIAFa0="} // FIPS 180's "abc"
	if _, entry := pack(t, "gzip", "abc"); entry.Original != want {
		t.Error(entry.Original)
	}
}

func TestOnlyTheOriginalIsReadToItsEnd(t *testing.T) {
	text := strings.Repeat("When I grow up, I want to be a watermelon. ", 3000)
	for _, coding := range codings {
		packed, entry := pack(t, coding, text)
		if again, _ := pack(t, coding, text); !bytes.Equal(again, packed) || len(packed) > len(text)/100 {
			t.Errorf("%s: %d bytes, then %d", coding, len(packed), len(again))
		}
		if got, err := unpack(iotest.OneByteReader(bytes.NewReader(packed)), entry); err != nil || string(got) != text {
			t.Errorf("%s: %d bytes, error %v", coding, len(got), err)
		}
		longer, _ := pack(t, coding, text+"!")
		shorter, _ := pack(t, coding, text[1:])
		other, _ := pack(t, coding, "w"+text[1:])
		for name, wrong := range map[string][]byte{
			"longer": longer, "shorter": shorter, "other": other, "cut": packed[:len(packed)-1], "empty": nil, "junk after it": append(packed, 1),
		} {
			if got, err := unpack(bytes.NewReader(wrong), entry); !errors.Is(err, compression.ErrMismatch) || len(got) >= len(text) {
				t.Errorf("%s, %s: %d bytes, error %v", coding, name, len(got), err)
			}
		}
		broken := io.MultiReader(bytes.NewReader(packed), iotest.ErrReader(io.ErrClosedPipe))
		if _, err := unpack(broken, entry); !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("%s: the payload's error became %v", coding, err)
		}
	}
}

func FuzzReader(f *testing.F) {
	const text = "When I grow up, I want to be a watermelon"
	var entries []manifest.Entry
	for i, coding := range codings {
		packed, entry := pack(f, coding, text)
		entries = append(entries, entry)
		f.Add(uint8(i), packed)
	}
	f.Fuzz(func(t *testing.T, which uint8, packed []byte) {
		if got, err := unpack(bytes.NewReader(packed), entries[int(which)%len(entries)]); (err == nil) != (string(got) == text) {
			t.Errorf("%q, error %v", got, err)
		}
	})
}
