package server

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
)

const indexPage = "index.html"

// A catalog is a manifest by key. It does not change.
type catalog map[string]*object

type object struct {
	manifest.Entry
	digest mice.Digest
	tag    [16]byte // differs whenever the bytes of either form do
}

func newCatalog(file *manifest.File) (catalog, error) {
	c := make(catalog, file.Objects)
	for entry, err := range file.Entries() {
		if err != nil {
			return nil, err
		}
		digest, err := entry.ParseDigest()
		if err != nil {
			return nil, fmt.Errorf("key %q: %w", entry.Key, err)
		}
		sum := sha256.Sum256(fmt.Appendf(nil, "%s\n%s\n%d", entry.Digest, entry.Encoding, entry.RecordSize))
		c[entry.Key] = &object{entry, digest, [16]byte(sum[:])}
	}
	return c, nil
}

// find takes a path as it is. Only the manifest's own keys ever reach storage,
// so there is nothing to clean.
func (c catalog) find(path string) *object {
	key, rooted := strings.CutPrefix(path, "/")
	if !rooted {
		return nil
	}
	if found := c[key]; found != nil || !strings.HasSuffix(path, "/") {
		return found
	}
	return c[key+indexPage]
}

// A form is an object as stored, or its original.
type form struct {
	*object
	stored bool
}

func (f form) size() int64 {
	if f.stored {
		return f.EncodedSize
	}
	return f.Size
}

func (f form) header() http.Header {
	header := make(http.Header, 8+len(f.Headers))
	for name, value := range f.Headers {
		if isPassedOn(strings.ToLower(name)) {
			header.Set(name, value)
		}
	}
	header.Set("Content-Type", cmp.Or(f.ContentType, "application/octet-stream"))
	header.Set("Vary", "Accept-Encoding")
	encoding, suffix := f.PayloadEncoding(), ""
	if f.stored {
		encoding, suffix = f.Encoding, "-mice"
		header.Set(f.digest.Draft.HeaderName(), f.digest.String())
	}
	if encoding != "" {
		header.Set("Content-Encoding", encoding)
	}
	header.Set("Etag", fmt.Sprintf(`"%x%s"`, f.tag, suffix))
	return header
}

// isPassedOn lists what is allowed, so that no header in a manifest can change
// how a response is framed or verified.
func isPassedOn(name string) bool {
	if strings.HasPrefix(name, "x-amz-meta-") {
		return name != "x-amz-meta-digest" // an edge function would rename it
	}
	return slices.Contains([]string{"cache-control", "content-disposition", "content-language", "expires"}, name)
}
