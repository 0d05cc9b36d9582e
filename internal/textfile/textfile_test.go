package textfile

import (
	"bytes"
	"encoding/pem"
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

func TestDecode(t *testing.T) {
	for data, want := range map[string]string{
		"":                         "",
		"\xef\xbb\xbfa\r\nb\rc\n":  "a\nb\nc\n",
		"\xff\xfe\xe9\x00\r\x00":   "é\n",
		"\xfe\xff\xd8\x3d\xde\x00": "😀",
		"\xff\xfe\xfd\xff":         "\ufffd",
		"\xe5\x65a\x00\n\x00":      "日a\n",
		"\x00a\x00=\x001":          "a=1",
	} {
		if got, err := Decode([]byte(data)); got != want || err != nil {
			t.Errorf("%q: got %q, %v; want %q", data, got, err, want)
		}
	}
}

func TestDecodeNamesTheCause(t *testing.T) {
	for data, want := range map[string]string{
		"a\ncaf\xe9\n":                  "line 2 is not UTF-8",
		"a\r\nb\rbinary\x00":            "line 3 has a NUL byte",
		"\xff\xfea\x00b":                "half a character",
		"\xff\xfe\x3d\xd8":              "half a character",
		"\xff\xfe\x00\xdea\x00":         "half a character",
		"\xff\xfe\x00\x00a\x00\x00\x00": "UTF-32",
	} {
		if _, err := Decode([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", data, err, want)
		}
	}
}

func TestReaderStreams(t *testing.T) {
	text := strings.Repeat("é😀 line\n", 5000)
	data := testkit.SavedForms(text)["UTF-16BE"]
	if err := iotest.TestReader(NewReader(iotest.OneByteReader(bytes.NewReader(data))), []byte(text)); err != nil {
		t.Error(err)
	}
	for _, cut := range []int{3, headSize + 3} {
		broken := io.MultiReader(bytes.NewReader(data[:cut]), iotest.ErrReader(os.ErrClosed))
		if _, err := io.ReadAll(NewReader(broken)); !errors.Is(err, os.ErrClosed) {
			t.Errorf("a read error after %d bytes became %v", cut, err)
		}
	}
}

func TestReadFileLimit(t *testing.T) {
	root := testkit.Tree{"fits": strings.Repeat("x", 1024), "long": strings.Repeat("x", 1025)}.Write(t, t.TempDir())
	if data, err := ReadFile(root+"/fits", 1024); len(data) != 1024 || err != nil {
		t.Errorf("got %d bytes, %v", len(data), err)
	}
	for _, path := range []string{root + "/long", "/dev/zero"} {
		if _, err := os.Stat(path); err != nil {
			continue
		}
		if _, err := ReadFile(path, 1024); err == nil || !strings.Contains(err.Error(), "limit of 1 KiB") {
			t.Errorf("%s: got %v", path, err)
		}
	}
}

func TestPEM(t *testing.T) {
	const a, b = "-----BEGIN A-----\nb25l\n-----END A-----", "-----BEGIN B 2-----\ndHdv\n-----END B 2-----"
	for text, want := range map[string][]string{
		"caf\xe9\n" + a + "\ntext\n" + b:                 {"A: one", "B 2: two"},
		a + b:                                            {"A: one", "B 2: two"},
		a + "\n\ufeff" + b:                               {"A: one", "B 2: two"},
		strings.ReplaceAll(a, "\n", " "):                 {"A: one"},
		strings.ReplaceAll(a, "\n", "\n    "):            {"A: one"},
		strings.ReplaceAll(a, "-----", "——–"):            {"A: one"},
		a[:22] + "\n" + b:                                {"A: its END line is missing", "B 2: two"},
		a[10:] + "\n" + b:                                {"A: its BEGIN line is missing", "B 2: two"},
		strings.Replace(a, "b25l", "b2!l", 1):            {"A: its base64 is broken"},
		strings.Replace(a, "b25l", "Proc-Type: 4\nb", 1): {"A: it is encrypted"},
	} {
		blocks, err := PEM([]byte(text))
		var got []string
		for _, block := range blocks {
			if block.Err != nil {
				block.Bytes = []byte(block.Err.Error())
			}
			got = append(got, block.Type+": "+string(block.Bytes))
		}
		if !slices.Equal(got, want) || err != nil {
			t.Errorf("%q: got %q, %v; want %q", text, got, err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, data := range testkit.SavedForms("a = 1\né😀\n") {
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := Decode(data)
		if err != nil {
			return
		}
		if !utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00") {
			t.Fatalf("%q is not clean", text)
		}
		if again, err := Decode(testkit.SavedForms(text)["UTF-16LE"]); again != text || err != nil {
			t.Fatalf("%q came back from UTF-16 as %q, %v", text, again, err)
		}
	})
}

// Whatever ASCII comes before it, a block that encoding/pem wrote is found.
func FuzzPEM(f *testing.F) {
	f.Add("subject=CN\n-----BEGIN X-----\nAA", []byte("body"))
	f.Add("-----END KEY-----", []byte{})
	f.Fuzz(func(t *testing.T, before string, body []byte) {
		blocks, err := PEM(append([]byte(before+"\n"), pem.EncodeToMemory(&pem.Block{Type: "KEY", Bytes: body})...))
		if CheckLine(before) != nil {
			return
		}
		if err != nil || len(blocks) == 0 {
			t.Fatalf("got %v, %v", blocks, err)
		}
		if last := blocks[len(blocks)-1]; last.Type != "KEY" || last.Err != nil || !bytes.Equal(last.Bytes, body) {
			t.Fatalf("got %+v", last)
		}
	})
}
