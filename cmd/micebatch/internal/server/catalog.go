package server

import (
	"crypto/sha256"
	"fmt"
	"strings"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
)

const indexPage = "index.html"

// A catalog is a manifest by key. Only its objects' anchors change.
type catalog struct {
	objects  map[string]*object
	manifest *manifestCopy // nil if it is not served
	// exchanges is how many a folder without a manifest had at the start.
	exchanges int
}

type object struct {
	manifest.Entry
	digest  mice.Digest
	tag     [16]byte // differs whenever the bytes of any form do
	anchors *anchors // nil if it is small
}

// newCatalog takes over the anchors of the objects that are the same as before.
func newCatalog(file *manifest.File, before *catalog) (*catalog, error) {
	c := &catalog{objects: make(map[string]*object, file.Objects)}
	for entry, err := range file.Entries() {
		if err != nil {
			return nil, err
		}
		digest, err := entry.ParseDigest()
		if err != nil {
			return nil, fmt.Errorf("key %q: %w", entry.Key, err)
		}
		sum := sha256.Sum256(fmt.Appendf(nil, "%s\n%s\n%d", entry.Digest, entry.Encoding, entry.RecordSize))
		o := &object{Entry: entry, digest: digest, tag: [16]byte(sum[:])}
		if old := before.objects[o.Key]; old != nil && old.tag == o.tag && old.Size == o.Size {
			o.anchors = old.anchors
		} else {
			o.anchors = newAnchors(entry)
		}
		c.objects[o.Key] = o
	}
	return c, nil
}

// find takes a path as it is. Only the manifest's own keys ever reach storage,
// so there is nothing to clean.
func (c *catalog) find(path string) *object {
	key, rooted := strings.CutPrefix(path, "/")
	if !rooted {
		return nil
	}
	if found := c.objects[key]; found != nil || !strings.HasSuffix(path, "/") {
		return found
	}
	return c.objects[key+indexPage]
}

// isPacked reports whether the compression is ours, and not the source's.
func (o *object) isPacked() bool { return o.Original != manifest.Original{} }
