package object

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/sha256"
	"encoding/hex"
	"fmt"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
)

// A Format is the engine's: how objects are encoded and signed.
type Format struct {
	Draft      mice.Draft
	RecordSize int
	SignKey    *ecdsa.PrivateKey
	KeyID      string
}

// Checked fills in the defaults, and refuses a format that every object would fail on.
func (f Format) Checked() (Format, error) {
	f.RecordSize = cmp.Or(f.RecordSize, mice.DefaultRecordSize)
	if _, err := f.EncodedSize(0); err != nil {
		return f, err
	}
	_, err := f.Sign(mice.Digest{Draft: f.Draft})
	return f, err
}

// Codec returns the format's encoder. Both arguments may be nil.
func (f Format) Codec(pool *mice.Pool, progress func(int64)) mice.Encoder {
	return mice.Encoder{Draft: f.Draft, RecordSize: f.RecordSize, Pool: pool, Progress: progress}
}

// EncodedSize returns the size of a payload's body.
func (f Format) EncodedSize(size int64) (int64, error) { return f.Codec(nil, nil).EncodedSize(size) }

func (f Format) signsObjects() bool { return f.SignKey != nil && f.Draft.CanSign() }

// Sign adds a signature to a digest, if there is a key and the draft has signatures.
func (f Format) Sign(digest mice.Digest) (mice.Digest, error) {
	if !f.signsObjects() {
		return digest, nil
	}
	return digest.Sign(f.SignKey, f.KeyID)
}

// describes reports whether an entry has this draft and record size. A change of the
// signing key shows in the fingerprint instead.
func (f Format) describes(entry *manifest.Entry) bool {
	digest, err := entry.ParseDigest()
	if err != nil || digest.NoProof || entry.RecordSize != f.RecordSize {
		return false
	}
	want := f.Codec(nil, nil).Digest(digest.Proof)
	digest.Signatures = nil
	// Drafts that write the same header write the same body.
	return digest.Draft == want.Draft || digest.String() == want.String()
}

// LacksSizePrefix reports whether a draft's bodies have no record size in front. A body
// of one record is then the payload itself, and cannot be told from any other file.
func LacksSizePrefix(draft string) bool {
	return draft == mice.Draft00.String() || draft == mice.Draft01.String()
}

// Fingerprint stands for the settings that an entry does not show. It is stored in
// manifests, so its input must never change. cacheControl is empty for today's entries:
// only the first release counted that header among these settings.
func (f Format) Fingerprint(sinkSettings, cacheControl string) string {
	var text []byte
	if cacheControl != "" {
		text = fmt.Appendf(text, "cache-control=%q\n", cacheControl)
	}
	if sinkSettings != "" {
		text = fmt.Appendf(text, "sink=%q\n", sinkSettings)
	}
	if f.signsObjects() {
		point, _ := f.SignKey.PublicKey.Bytes() // cannot fail, since Checked has signed with the key
		text = fmt.Appendf(text, "key=%x\nkey-id=%q\n", point, f.KeyID)
	}
	if text == nil {
		return ""
	}
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:8])
}
