package sxg

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/x509"
	"encoding/asn1"
	"math/big"
	"slices"

	"golang.org/x/crypto/ocsp"
)

// namesIssuer reports whether the answer has the hash of the name of the leaf's
// issuer. The parser compares only serial numbers, and does not give that hash out.
func namesIssuer(answer *ocsp.Response, leaf *x509.Certificate) bool {
	return bytes.Contains(answer.TBSResponseData, sum(answer.IssuerHash, leaf.RawIssuer))
}

func sum(algorithm crypto.Hash, data []byte) []byte {
	hash := algorithm.New()
	hash.Write(data)
	return hash.Sum(nil)
}

// issuerSigned reports whether the leaf's issuer, or a responder that it appointed,
// signed the answer. The parser has checked an answer against a certificate that
// came with it.
//
// A chain may leave out an issuer that is a root, since browsers have the roots. If
// that one has an RSA key, only what the answer says of its signer can be compared.
func (c Chain) issuerSigned(answer *ocsp.Response) bool {
	leaf, responder := c.Certificates[0], answer.Certificate
	if responder != nil && responder.CheckSignature(leaf.SignatureAlgorithm, leaf.RawTBSCertificate, leaf.Signature) == nil {
		return true
	}
	if responder != nil && !slices.Contains(responder.ExtKeyUsage, x509.ExtKeyUsageOCSPSigning) {
		return false
	}
	issuers := slices.DeleteFunc(slices.Clone(c.Certificates), func(other *x509.Certificate) bool {
		return !bytes.Equal(other.RawSubject, leaf.RawIssuer)
	})
	if len(issuers) == 0 {
		issuers = recoverIssuers(leaf)
	}
	if len(issuers) == 0 {
		return responder == nil || bytes.Equal(responder.RawIssuer, leaf.RawIssuer) && mayBeSameKey(responder.AuthorityKeyId, leaf.AuthorityKeyId)
	}
	return slices.ContainsFunc(issuers, func(issuer *x509.Certificate) bool {
		if responder == nil {
			return answer.CheckSignatureFrom(issuer) == nil
		}
		return responder.CheckSignatureFrom(issuer) == nil
	})
}

func mayBeSameKey(id, otherID []byte) bool {
	return id == nil || otherID == nil || bytes.Equal(id, otherID)
}

var ecdsaHashes = map[x509.SignatureAlgorithm]crypto.Hash{
	x509.ECDSAWithSHA256: crypto.SHA256, x509.ECDSAWithSHA384: crypto.SHA384, x509.ECDSAWithSHA512: crypto.SHA512,
}

// recoverIssuers returns a bare certificate for each key that can have made the
// leaf's signature, if that is in ECDSA. The issuer's key is one of them.
func recoverIssuers(leaf *x509.Certificate) (issuers []*x509.Certificate) {
	var signature struct{ R, S *big.Int }
	hash, isECDSA := ecdsaHashes[leaf.SignatureAlgorithm]
	if _, err := asn1.Unmarshal(leaf.Signature, &signature); err != nil || !isECDSA {
		return nil
	}
	for _, curve := range []elliptic.Curve{elliptic.P256(), elliptic.P384(), elliptic.P521()} {
		for _, key := range recoverKeys(curve, sum(hash, leaf.RawTBSCertificate), signature.R, signature.S) {
			issuers = append(issuers, &x509.Certificate{PublicKeyAlgorithm: x509.ECDSA, PublicKey: key})
		}
	}
	return issuers
}

// recoverKeys solves the signature's equation for the key: it is (sR - zG) / r, where
// z is the digest and R is either of the two points whose x is r.
//
//nolint:staticcheck // the standard library has no other arithmetic on points, and nothing here is secret
func recoverKeys(curve elliptic.Curve, digest []byte, r, s *big.Int) (keys []*ecdsa.PublicKey) {
	order, size := curve.Params().N, (curve.Params().BitSize+7)/8
	if r.Sign() <= 0 || r.Cmp(order) >= 0 {
		return nil
	}
	overR := func(n *big.Int) []byte {
		quotient := new(big.Int).Mul(n, new(big.Int).ModInverse(r, order))
		return quotient.Mod(quotient, order).Bytes()
	}
	z := new(big.Int).SetBytes(digest[:min(len(digest), size)])
	gx, gy := curve.ScalarBaseMult(overR(z.Neg(z)))
	for _, parity := range []byte{2, 3} {
		x, y := elliptic.UnmarshalCompressed(curve, append([]byte{parity}, r.FillBytes(make([]byte, size))...))
		if x == nil {
			return nil
		}
		x, y = curve.ScalarMult(x, y, overR(s))
		x, y = curve.Add(x, y, gx, gy)
		keys = append(keys, &ecdsa.PublicKey{Curve: curve, X: x, Y: y})
	}
	return keys
}
