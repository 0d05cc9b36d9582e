package keylist

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// read takes no line for a file's very name.
func read(r io.Reader) (keys []string, err error) {
	list, err := Read(r)
	if err != nil {
		return nil, err
	}
	err = list.Resolve(func(string) bool { return false })
	for key, keyErr := range list.Keys() {
		keys, err = append(keys, key), errors.Join(err, keyErr)
	}
	return keys, err
}

func expect(t *testing.T, name string, list []byte, want []string) {
	t.Helper()
	got, err := read(iotest.OneByteReader(bytes.NewReader(list)))
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("%q: got %.200q, %v; want %.200q", name, got, err, want)
	}
}

func TestSavedForms(t *testing.T) {
	for name, list := range testkit.SavedForms("./b/é 😀.css\n.\na.js\n#1\n lead\nB\n./a.js\n日本語\n") {
		expect(t, name, list, []string{" lead", "#1", "B", "a.js", "b/é 😀.css", "日本語"})
	}
}

func TestListLongerThanTheBuffers(t *testing.T) {
	var keys []string
	for i := range 6000 {
		keys = append(keys, fmt.Sprintf("folder/%05d.é", i))
	}
	for name, list := range testkit.SavedForms(strings.Join(keys, "\n") + "\n") {
		expect(t, name, list, keys)
	}
	expect(t, "NUL", []byte(strings.Join(keys, "\x00")), keys)
}

// Lines and quoted lines each fill several runs of the temporary file, and meet in it.
func TestListLargerThanMemoryHolds(t *testing.T) {
	const count = 5000
	key := func(i int) string { return fmt.Sprintf("%05d/%s", i, strings.Repeat("k", 4000)) }
	var text strings.Builder
	for i := count - 1; i >= 0; i-- {
		fmt.Fprintf(&text, "%s\n%q\n", key(i), key(i+count/2))
	}
	keys, err := read(strings.NewReader(text.String()))
	if err != nil || len(keys) != count+count/2 {
		t.Fatalf("got %d keys, error %v", len(keys), err)
	}
	for i, got := range keys {
		if got != key(i) {
			t.Fatalf("key %d is %.10q", i, got)
		}
	}
}

// The form is chosen by the first 16 KiB, and a later NUL is refused.
func TestFirstNULAtTheEndOfWhatDecides(t *testing.T) {
	for length, want := range map[int]string{4*maxKeyLength - 1: "entry 1 is over the limit", 4 * maxKeyLength: "has a NUL"} {
		if _, err := read(strings.NewReader(strings.Repeat("ab\n", length)[:length] + "\x00")); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("at %d: %v", length, err)
		}
	}
}

func TestForms(t *testing.T) {
	for list, want := range map[string][]string{
		"": {},
		`"caf\303\251.html"` + "\n" + `"a\"b\tc"` + "\n" + `"open`: {`"open`, "a\"b\tc", "café.html"},
		`"kept"` + "\x00":              {`"kept"`},
		"\n \n":                        {},
		"a\n\ufeffb\n":                 {"a", "b"},
		"././a\n../b\n":                {"../b", "./a"},
		"b\x00a\x00b\x00":              {"a", "b"},
		".\x00./a\x00":                 {"a"},
		"./a\x00.\x00":                 {"a"},
		"a\x00\x00b":                   {"a", "b"},
		"one\x00two\x00\n":             {"one", "two"},
		"ab\n\x00":                     {"ab\n"},
		"x \x00y\r\nz\x00caf\xe9\x00":  {"caf\xe9", "x ", "y\r\nz"},
		"a\x00.\x00j\x00s\x00":         {"a.js"},
		"\xff\xfea\x00\x00\x00b\x00":   {"a", "b"},
		strings.Repeat("k", 4096) + "": {strings.Repeat("k", 4096)},
	} {
		expect(t, list, []byte(list), want)
	}
}

// An endless repeats its text for ever, like /dev/zero or yes.
type endless string

func (e endless) Read(p []byte) (int, error) {
	return copy(p, strings.Repeat(string(e), len(p)/len(e))), nil
}

func TestRefusals(t *testing.T) {
	for want, list := range map[string]io.Reader{
		"line 2 is not UTF-8":              strings.NewReader("a\r\ncaf\xe9\r\n"),
		"line 2 is over the limit of 4096": strings.NewReader("a\n" + strings.Repeat("k", 4097)),
		"line 1 is over the limit of 4096": endless("k"),
		"line 9001 has a NUL":              strings.NewReader(strings.Repeat("a\n", 9000) + "b\x00c"),
		"limit of 10000000 entries":        endless("\x00"),
		"half a character":                 strings.NewReader("\xff\xfea\x00\n"),
		"timeout":                          iotest.TimeoutReader(endless("a\n")),
	} {
		if _, err := Read(list); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, list := range testkit.SavedForms("./b\na é\n") {
		f.Add(list)
	}
	f.Add([]byte("a\n\x00./b \x00"))
	f.Add([]byte("\"a\"\x00././x\x00\ufeffb\x00t\t\x00caf\xe9\x00\r\x00"))
	f.Fuzz(func(t *testing.T, list []byte) {
		keys, err := read(bytes.NewReader(list))
		if err != nil {
			return
		}
		var found, written strings.Builder
		for i, key := range keys {
			if key == "" || strings.Contains(key, "\x00") || i > 0 && keys[i-1] >= key {
				t.Fatalf("bad keys: %q", keys)
			}
			found.WriteString("./" + key + "\x00")
			written.WriteString(Line(key) + "\n")
		}
		expect(t, "as --failed-keys writes them", []byte(written.String()), keys)
		expect(t, "as find -print0 prints them", []byte(found.String()), keys)
	})
}
