package engine

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/sha256"
	"encoding/hex"
	"fmt"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
)

// A Format says how objects are encoded. The zero value is draft 03 with
// 4096-byte records.
type Format struct {
	Draft      mice.Draft
	RecordSize int
	// SignKey, if set, signs the manifest and the run's state. In a draft that has
	// signatures it also signs each object, under KeyID.
	SignKey *ecdsa.PrivateKey
	KeyID   string
}

// normalized fills in the defaults, and refuses what every object would fail on.
func (f Format) normalized() (Format, error) {
	f.RecordSize = cmp.Or(f.RecordSize, mice.DefaultRecordSize)
	if _, err := f.encoder(nil, nil).EncodedSize(0); err != nil {
		return f, err
	}
	_, err := f.sign(mice.Digest{Draft: f.Draft})
	return f, err
}

func (f Format) encoder(pool *mice.Pool, progress func(int64)) mice.Encoder {
	return mice.Encoder{Draft: f.Draft, RecordSize: f.RecordSize, Pool: pool, Progress: progress}
}

func (f Format) signsObjects() bool { return f.SignKey != nil && f.Draft.CanSign() }

func (f Format) sign(digest mice.Digest) (mice.Digest, error) {
	if !f.signsObjects() {
		return digest, nil
	}
	return digest.Sign(f.SignKey, f.KeyID)
}

// describes reports whether an entry has this draft and record size. Signatures
// are the fingerprint's business.
func (f Format) describes(entry *manifest.Entry) bool {
	digest, err := entry.ParseDigest()
	if err != nil || digest.NoProof || entry.RecordSize != f.RecordSize {
		return false
	}
	want := f.encoder(nil, nil).Digest(digest.Proof)
	digest.Signatures = nil
	// Drafts that write the same header write the same body.
	return digest.Draft == want.Draft || digest.String() == want.String()
}

// isBare reports whether a draft's bodies lack the record size in front. A short one
// is then the payload itself.
func isBare(draft string) bool {
	return draft == mice.Draft00.String() || draft == mice.Draft01.String()
}

// fingerprint stands for the settings that an entry does not show. It is stored in
// manifests, so its input must never change. Only the first release's entries count
// the Cache-Control among those.
func (job *EncodeJob) fingerprint(cacheControl string) string {
	var text []byte
	if cacheControl != "" {
		text = fmt.Appendf(text, "cache-control=%q\n", cacheControl)
	}
	if job.SinkSettings != "" {
		text = fmt.Appendf(text, "sink=%q\n", job.SinkSettings)
	}
	if job.Format.signsObjects() {
		point, _ := job.Format.SignKey.PublicKey.Bytes() // normalized has signed with it
		text = fmt.Appendf(text, "key=%x\nkey-id=%q\n", point, job.Format.KeyID)
	}
	if text == nil {
		return ""
	}
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:8])
}
