package location

import (
	"errors"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]Location{
		"site":              {Path: "site"},
		`C:\site`:           {Path: `C:\site`},
		"./s3://b":          {Path: "./s3://b"},
		"s3://b":            {bucket: "b"},
		"S3://b/":           {bucket: "b"},
		"s3://b.c/a b+%2?#": {bucket: "b.c", Path: "a b+%2?#"},
		"s3://b//x/../":     {bucket: "b", Path: "/x/../"},
	} {
		if got, err := Parse(text, ""); err != nil || got != want {
			t.Errorf("%s: %#v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "s3://", "s3:///a", "s3:/b/a", "s3://user:secret@b/a", "https://user:secret@host/a", "gs://b"} {
		if _, err := Parse(text, ""); !errors.As(err, new(settings.UsageError)) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func FuzzLocation(f *testing.F) {
	f.Add("s3://bucket/a/b")
	f.Add("../a/.")
	f.Fuzz(func(t *testing.T, text string) {
		l, err := Parse(text, Source)
		if err != nil {
			return
		}
		if again, err := Parse(l.String(), Source); err != nil || again != l {
			t.Errorf("%#v came back as %#v, %v", l, again, err)
		}
		if folder, key := l.Split(); strings.Contains(key, "/") || !strings.HasSuffix(text, key) || l.IsS3() && folder.Path+key != l.Path {
			t.Errorf("%#v was split into %#v and %q", l, folder, key)
		}
	})
}
