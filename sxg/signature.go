package sxg

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A Signature is an exchange's Signature header.
type Signature struct {
	// CertURL says where the [Chain] is, or holds it as a data: URL. It is not signed.
	CertURL       string
	CertSHA256    [sha256.Size]byte
	ValidityURL   string
	Date, Expires time.Time
	Value         []byte // ECDSA, in DER
}

const integrity = "digest/mi-sha256-03"

var stringEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

func (s Signature) encode() string {
	return fmt.Sprintf(`sig;cert-sha256=*%s*;cert-url="%s";date=%d;expires=%d;integrity="%s";sig=*%s*;validity-url="%s"`,
		base64.StdEncoding.EncodeToString(s.CertSHA256[:]), stringEscaper.Replace(s.CertURL), s.Date.Unix(), s.Expires.Unix(),
		integrity, base64.StdEncoding.EncodeToString(s.Value), stringEscaper.Replace(s.ValidityURL))
}

// The header is a parameterised list of draft-ietf-httpbis-header-structure-10.
// RFC 8941 writes byte sequences otherwise, so its libraries cannot read it.
const token = `[A-Za-z][\w.:%*/-]*`

var (
	labelPattern     = regexp.MustCompile(`^[ \t]*` + token)
	parameterPattern = regexp.MustCompile(`^[ \t]*;[ \t]*([a-z][a-z0-9_-]*)` +
		`(?:=("(?:[ !#-\[\]-~]|\\["\\])*"|\*[A-Za-z0-9+/=]*\*|-?\d+(?:\.\d+)?|\?[01]|` + token + `))?`)
	stringUnescaper = strings.NewReplacer(`\\`, `\`, `\"`, `"`)
)

func parseSignature(text string) (Signature, error) {
	p, err := parseParameters(text)
	if err != nil {
		return Signature{}, err
	}
	s := Signature{CertURL: p.text("cert-url"), ValidityURL: p.text("validity-url"), Date: p.time("date"), Expires: p.time("expires"), Value: p.bytes("sig")}
	certSum, guard := p.bytes("cert-sha256"), p.text("integrity")
	switch {
	case p.err != nil:
		return s, p.err
	case len(certSum) != sha256.Size:
		return s, fmt.Errorf("cert-sha256 has %d bytes, not %d", len(certSum), sha256.Size)
	case guard != integrity:
		return s, fmt.Errorf("integrity is %q, not %q", guard, integrity)
	}
	s.CertSHA256 = [sha256.Size]byte(certSum)
	return s, nil
}

// parameters keeps the error of the last one that was missing or of another type.
type parameters struct {
	values map[string]string
	err    error
}

func parseParameters(text string) (*parameters, error) {
	label := labelPattern.FindString(text)
	if label == "" {
		return nil, errors.New("the signature does not start with a label")
	}
	p := &parameters{values: map[string]string{}}
	for rest := strings.TrimRight(text[len(label):], " \t"); rest != ""; {
		match := parameterPattern.FindStringSubmatch(rest)
		if match == nil {
			return nil, fmt.Errorf("the signature must be one label and its parameters, but goes on with %.20q", rest)
		}
		if _, twice := p.values[match[1]]; twice {
			return nil, fmt.Errorf("the signature has %s twice", match[1])
		}
		p.values[match[1]], rest = match[2], rest[len(match[0]):]
	}
	return p, nil
}

func (p *parameters) demand(found bool, name, kind string) {
	if !found {
		p.err = fmt.Errorf("the signature's %s is missing, or is not %s", name, kind)
	}
}

func (p *parameters) text(name string) string {
	value, found := strings.CutPrefix(p.values[name], `"`)
	p.demand(found, name, "a string")
	return stringUnescaper.Replace(strings.TrimSuffix(value, `"`))
}

func (p *parameters) bytes(name string) []byte {
	value, found := strings.CutPrefix(p.values[name], "*")
	data, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(value, "=*"))
	p.demand(found && err == nil, name, "a byte sequence")
	return data
}

func (p *parameters) time(name string) time.Time {
	const bits = 37 // over four thousand years, and no overflow in time.Time
	seconds, err := strconv.ParseUint(p.values[name], 10, bits)
	p.demand(err == nil, name, "a time")
	return time.Unix(int64(seconds), 0).UTC()
}
