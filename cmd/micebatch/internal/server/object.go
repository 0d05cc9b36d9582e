package server

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"maps"
	"net/http"
	"slices"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
)

const proofSize = int64(len(mice.Proof{}))

// An object is an entry, made ready to be served. It never changes.
type object struct {
	manifest.Entry
	digest mice.Digest
	header http.Header // what the entry asks to be sent
	// etag differs whenever the bytes or the headers do. A cache does not take a new
	// Content-Type from a 304, so a new type needs a new tag.
	etag string
	// proofsID is the same for two objects only if the same proofs are trusted for both.
	proofsID [sha256.Size]byte
}

func newObject(entry manifest.Entry) (*object, error) {
	digest, err := entry.ParseDigest()
	if err != nil {
		return nil, err
	}
	o := &object{Entry: entry, digest: digest, header: http.Header{}}
	for name, value := range entry.ResponseHeaders() {
		o.header.Set(name, value)
	}
	framing := slices.Clip(fmt.Appendf(nil, "%s\n%s\n%d\n%d\n", entry.Digest, entry.Encoding, entry.RecordSize, entry.Size))

	text := framing
	for _, name := range slices.Sorted(maps.Keys(o.header)) {
		text = fmt.Appendf(text, "%s: %s\n", name, o.header[name][0])
	}
	sum := sha256.Sum256(text)
	o.etag = hex.EncodeToString(sum[:16])

	text = framing
	for _, waypoint := range entry.Waypoints {
		text = append(binary.BigEndian.AppendUint64(text, uint64(waypoint.Record)), waypoint.Proof[:]...)
	}
	o.proofsID = sha256.Sum256(text)
	return o, nil
}

// hasOwnCompression reports whether encode compressed it, and not its source's author.
func (o *object) hasOwnCompression() bool { return o.Original != manifest.Original{} }

func (o *object) headerBytes() int {
	total := len(o.Key) + len(o.ContentType)
	for name, value := range o.Headers {
		total += len(name) + len(value)
	}
	return total
}

// stride is the length of a record with the proof after it.
func (o *object) stride() int64 { return int64(o.RecordSize) + proofSize }

func (o *object) lastRecord() int64 { return max(o.Size-1, 0) / int64(o.RecordSize) }

// offsetOf returns where a record starts in the stored bytes.
func (o *object) offsetOf(record int64) int64 {
	prefix := o.EncodedSize - o.Size - o.lastRecord()*proofSize
	return prefix + record*o.stride()
}
