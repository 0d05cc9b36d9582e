package mice

import (
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const maxHeaderValue = 16 << 10

var errConflict = errors.New("the header has two different MICE proofs")

// headerParsers has a row for each header that can carry a proof.
var headerParsers = map[string]func([][]param) ([]Digest, error){
	"digest":    parseDigestList,
	"mi":        parseMIList,
	"mi-draft2": parseMIList,
}

// ParseDigest reads the header of a body that was encoded once. The text is the
// value of a Digest, MI or MI-Draft2 header, with or without the name and colon.
// Without a name, "mi-sha256=" is draft 03 when padded and draft 02 when not.
//
// Drafts 00 and 01 differ only in signatures: a header with one is draft 00.
func ParseDigest(text string) (Digest, error) {
	digests, err := ParseHeader("", text)
	if err != nil {
		return Digest{}, err
	}
	if len(digests) > 1 {
		return Digest{}, fmt.Errorf("the header is for a body that was encoded %d times", len(digests))
	}
	return digests[0], nil
}

// ParseHeader reads the value of the named header, and returns one Digest for
// each time the coding was applied, in that order. A name at the start of value
// takes precedence; with neither, it is worked out as in [ParseDigest].
//
// The error wraps [ErrNoProof] if the header is sound but says nothing of MICE.
func ParseHeader(name, value string) ([]Digest, error) {
	if len(value) > maxHeaderValue {
		return nil, fmt.Errorf("the header has %d bytes; the limit is %d", len(value), maxHeaderValue)
	}
	if proof, ok := plainProof(value); ok && (name == "" || strings.EqualFold(name, Draft03.HeaderName())) {
		return []Digest{{Proof: proof}}, nil
	}
	if before, after, found := strings.Cut(value, ":"); found {
		if before = strings.ToLower(strings.Trim(before, space)); headerParsers[before] != nil {
			name, value = before, after
		}
	}
	items, err := splitHeader(value)
	if err != nil {
		return nil, err
	}
	if name == "" {
		name = guessHeader(items)
	}
	parse := headerParsers[strings.ToLower(name)]
	if parse == nil {
		return nil, fmt.Errorf("%q is not a header that carries a MICE proof", name)
	}
	digests, err := parse(items)
	if err == nil && len(digests) == 0 {
		err = fmt.Errorf("%w: expected mi-sha256-03=BASE64, mi-sha256=BASE64URL or p=BASE64URL%s",
			ErrNoProof, spellingHint(strings.Trim(value, space), nil))
	}
	return digests, err
}

var strictBase64 = base64.StdEncoding.Strict()

// plainProof is a shortcut for draft 03's header as we write it, which a manifest has
// on every line.
func plainProof(value string) (proof Proof, ok bool) {
	var text [(proofSize + 2) / 3 * 4]byte
	var raw [proofSize + 1]byte
	if value, ok = strings.CutPrefix(value, "mi-sha256-03="); !ok || len(value) != len(text) {
		return proof, false
	}
	copy(text[:], value)
	n, err := strictBase64.Decode(raw[:], text[:])
	return Proof(raw[:]), err == nil && n == proofSize
}

func guessHeader(items [][]param) string {
	header := "digest"
	for _, p := range slices.Concat(items...) {
		switch {
		case p.name == "mi-sha256-03", p.name == "mi-sha256" && strings.HasSuffix(p.value, "="):
			return "digest"
		case slices.Contains([]string{"mi-sha256", "mi-sha256-draft2", "p", "rs", "p256ecdsa"}, p.name):
			header = "mi"
		}
	}
	return header
}

func parseDigestList(items [][]param) ([]Digest, error) {
	d := Digest{NoProof: true}
	for _, p := range slices.Concat(items...) {
		if p.name == "mi-sha256-03" || p.name == "mi-sha256" {
			if err := d.setProof(Draft03, p); err != nil {
				return nil, err
			}
		}
	}
	if d.NoProof {
		return nil, nil
	}
	return []Digest{d}, nil
}

func parseMIList(items [][]param) ([]Digest, error) {
	digests := make([]Digest, len(items))
	for i, item := range items {
		var err error
		if digests[i], err = parseMIItem(item); err != nil {
			return nil, err
		}
	}
	return digests, nil
}

func parseMIItem(item []param) (Digest, error) {
	d := Digest{Draft: Draft01, NoProof: true}
	keyID := ""
	for _, p := range item {
		var err error
		switch p.name {
		case "mi-sha256", "mi-sha256-draft2":
			err = d.setProof(Draft02, p)
		case "p":
			err = d.setProof(Draft01, p)
		case "rs":
			err = d.setRecordSize(p.value)
		case "keyid":
			keyID = p.value
		case "p256ecdsa":
			err = d.addSignature(keyID, p.value)
		}
		if err != nil {
			return Digest{}, err
		}
	}
	if d.Draft == Draft02 {
		return Digest{Draft: Draft02, Proof: d.Proof}, nil
	}
	if len(d.Signatures) > 0 {
		d.Draft = Draft00
	}
	if d.RecordSize == 0 {
		d.RecordSize = DefaultRecordSize
	}
	return d, nil
}

func (d *Digest) setProof(draft Draft, p param) error {
	alphabet := draft.dialect().alphabet
	raw, ok := decodeExactly(alphabet, p.value)
	if !ok || len(raw) != proofSize {
		return fmt.Errorf("%s is not a proof: it must be %d characters of %s%s",
			p.name, alphabet.EncodedLen(proofSize), alphabetName(alphabet), spellingHint(p.value, alphabet))
	}
	if !d.NoProof && (d.Proof != Proof(raw) || d.Draft != draft) {
		return errConflict
	}
	d.Draft, d.Proof, d.NoProof = draft, Proof(raw), false
	return nil
}

func (d *Digest) setRecordSize(text string) error {
	size, err := strconv.ParseUint(text, 10, 64)
	if err != nil || size == 0 || size > MaxRecordSize {
		return fmt.Errorf("%w: rs is %q; it must be from 1 to the limit of %d", ErrRecordSize, text, MaxRecordSize)
	}
	if d.RecordSize != 0 && d.RecordSize != int(size) {
		return errors.New("the header has two different record sizes")
	}
	d.RecordSize = int(size)
	return nil
}

func (d *Digest) addSignature(keyID, text string) error {
	raw, ok := decodeExactly(base64.RawURLEncoding, text)
	if !ok || len(raw) == 0 {
		return errors.New("p256ecdsa is not a signature in unpadded base64url")
	}
	d.Signatures = append(d.Signatures, Signature{KeyID: keyID, Value: raw})
	return nil
}
