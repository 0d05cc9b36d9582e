package mediatype

import (
	"errors"
	"io"
	"mime"
	"strings"
	"testing"
)

func TestOf(t *testing.T) {
	const html, utf8 = "text/html", "; charset=utf-8"
	for _, c := range []struct{ key, content, kind, coding string }{
		{"INDEX.HTML", "café", html + utf8, ""},
		{"a.html", "", html + utf8, ""},
		{"a.html", "<meta charset=iso-8859-1>caf\xe9", html, ""},
		{"a.html", "\xff\xfe<\x00p\x00", html, ""},
		{"a.html", "\x1b$B$3$s\x1b(B", html, ""},
		{"a.mjs", "export {}", "text/javascript" + utf8, ""},
		{"a.wasm", "\x00asm", "application/wasm", ""},
		{"site.webmanifest", "{}", "application/manifest+json", ""},
		{".well-known/apple-app-site-association", "{}", "application/json", ""},
		{"about", "\ufeff\n<!DOCTYPE html>", html + utf8, ""},
		{"v1.2", "<html lang=en>", html + utf8, ""},
		{"docs.d/about", "<!-- built -->\n<html>", html + utf8, ""},
		{"logo", `<?xml version="1.0"?><svg>`, "image/svg+xml", ""},
		{"logo", "<!-- Generator: an editor -->\n<svg>", "image/svg+xml", ""},
		{"logo", "<!--" + strings.Repeat("licence ", 2000) + "--><svg>", "image/svg+xml", ""},
		{"logo", "<!--" + strings.Repeat(" ", maxProlog) + "--><svg>", html + utf8, ""},
		{"logo", `<!DOCTYPE svg PUBLIC "-//W3C//DTD SVG 1.1//EN" "svg11.dtd" [<!ENTITY a "<b>">]><svg>`, "image/svg+xml", ""},
		{"logo", "<?xml version='1.0' encoding='iso-8859-1'?><!-- caf\xe9 --><svg><foreignObject><html>", "image/svg+xml", ""},
		{"about", "<!-- <svg> --><!doctype html><svg></svg>", html + utf8, ""},
		{"about", "<!-- built --><p>text<svg>", html + utf8, ""},
		{"feed", `<?xml version="1.0"?><feed><svg/><html/>`, "application/xml", ""},
		{"feed", `<?xml version="1.0"?><rss>`, "application/xml", ""},
		{"avatar", "\x89PNG\r\n\x1a\n", "image/png", ""},
		{"LICENSE", "BM is no bitmap", Unknown, ""},
		{"upload.dat", "<html>", Unknown, ""},
		{"logo.svgz", "\x1f\x8b\x08", "image/svg+xml", "gzip"},
		{"logo.svgz", "<svg>", "image/svg+xml", ""},
		{"a.tar.gz", "\x1f\x8b\x08", "application/gzip", ""},
	} {
		if kind, coding, err := Of(c.key, strings.NewReader(c.content), int64(len(c.content))); kind != c.kind || coding != c.coding || err != nil {
			t.Errorf("%+v: got %q, %q, error %v", c, kind, coding, err)
		}
	}
}

func TestCharacterMayStraddleTwoReads(t *testing.T) {
	const read = 128 << 10
	for length := read - 5; length <= read+1; length++ {
		for end, want := range map[string]string{"🍉.": "text/plain; charset=utf-8", "🍉"[:3] + ".": "text/plain", "🍉"[:3]: "text/plain"} {
			text := strings.Repeat("a", length) + end
			if got, _, err := Of("a.txt", strings.NewReader(text), int64(len(text))); got != want || err != nil {
				t.Errorf("%q at %d: got %q, error %v", end, length, got, err)
			}
		}
	}
}

func TestShortReadIsAnError(t *testing.T) {
	for _, key := range []string{"a.txt", "about"} {
		if _, _, err := Of(key, strings.NewReader(""), 10); !errors.Is(err, io.EOF) {
			t.Errorf("%s: %v", key, err)
		}
	}
}

func TestCompresses(t *testing.T) {
	for want, kinds := range map[bool][]string{
		true:  {"Text/HTML; charset=utf-8", "application/json", "image/svg+xml", "application/ld+json", "application/wasm", "font/ttf"},
		false: {"", Unknown, "image/png", "font/woff2", "application/gzip", "application/epub+zip", "video/mp4"},
	} {
		for _, kind := range kinds {
			if Compresses(kind) != want {
				t.Errorf("%q: want %t", kind, want)
			}
		}
	}
}

func TestTableIsWellFormed(t *testing.T) {
	for extension, kind := range byExtension {
		if _, _, err := mime.ParseMediaType(kind); err != nil || !strings.HasPrefix(ByName("a"+extension), kind) {
			t.Errorf("%s: %q, error %v", extension, kind, err)
		}
	}
}
