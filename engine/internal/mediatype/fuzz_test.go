package mediatype

import (
	"encoding/xml"
	"mime"
	"strings"
	"testing"
	"unicode/utf8"
)

// firstElement asks encoding/xml. It returns "" for what that refuses, and for a
// document with a DOCTYPE or text in front.
func firstElement(document string) string {
	decoder := xml.NewDecoder(strings.NewReader(document))
	for {
		start := decoder.InputOffset()
		token, _ := decoder.RawToken()
		switch token := token.(type) {
		case xml.StartElement:
			return strings.ToLower(token.Name.Local)
		case xml.Comment, xml.ProcInst:
		case xml.CharData:
			if strings.Trim(document[start:decoder.InputOffset()], " \t\r\n") != "" {
				return ""
			}
		default:
			return ""
		}
	}
}

func FuzzSniff(f *testing.F) {
	for _, document := range []string{"<!-- a --><svg/>", "<?xml version=\"1.0\"?>\n<s:svg a='b'>", "<!--<svg>--><html>", "<feed><svg>", "GIF89a"} {
		f.Add(document)
	}
	f.Fuzz(func(t *testing.T, document string) {
		kind, _, err := Of("nameless", strings.NewReader(document), int64(len(document)))
		if _, _, syntaxErr := mime.ParseMediaType(kind); err != nil || syntaxErr != nil {
			t.Fatalf("got %q, error %v", kind, err)
		}
		root := firstElement(document)
		if root == "" || len(document) > signatureSize {
			return
		}
		if (kind == "image/svg+xml") != (root == "svg") || root == "html" && !IsPage(kind) {
			t.Errorf("a document of <%s> has the type %s", root, kind)
		}
	})
}

// Text gets the same charset wherever the border between two reads falls in it.
func FuzzCharset(f *testing.F) {
	f.Add("é🍉", uint8(3))
	f.Add("a\x1b$B", uint8(1))
	f.Add("\x80\x80\x80\x80\x80", uint8(4))
	filler := strings.Repeat("a", 128<<10)
	f.Fuzz(func(t *testing.T, text string, before uint8) {
		content := filler[before:] + text
		kind, _, err := Of("a.txt", strings.NewReader(content), int64(len(content)))
		want := utf8.ValidString(text) && !strings.Contains(text, "\x00") && !strings.Contains(text, "\x1b$")
		if err != nil || strings.HasSuffix(kind, utf8Suffix) != want {
			t.Errorf("got %q, error %v", kind, err)
		}
	})
}
