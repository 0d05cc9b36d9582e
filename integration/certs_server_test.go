package integration

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"io"
	"slices"
	"strings"

	"golang.org/x/crypto/cryptobyte"

	"github.com/micebatch/micebatch/certcomp"
)

// A certServer is just enough of a TLS 1.3 server (RFC 8446) to send a prepared
// CompressedCertificate: X25519, AES-128-GCM and ECDSA P-256, one message a record.
type certServer struct {
	conn       io.ReadWriter
	transcript []byte
	in, out    *tlsKeys
	err        error // the first fault; later steps then do nothing
}

const (
	tlsChangeCipherSpec, tlsAlert, tlsHandshake, tlsData = 20, 21, 22, 23

	tlsServerHello, tlsEncryptedExtensions, tlsCertificateVerify, tlsFinished = 2, 8, 15, 20

	tlsKeyShare = 51
)

// serve completes a handshake with the message that pick returns for the
// client's offer, and then sends the greeting.
func (s *certServer) serve(key *ecdsa.PrivateKey, pick func([]certcomp.Algorithm) []byte, greeting string) error {
	sessionID, extensions := parseClientHello(s.receive())
	offered, err := certcomp.ParseExtension(extensions[certcomp.ExtensionType])
	if err != nil {
		return errors.Join(s.err, err)
	}
	share := extensions[tlsKeyShare] // the client sends one
	ours := infallible(ecdh.X25519().GenerateKey(rand.Reader))
	shared := infallible(ours.ECDH(infallible(ecdh.X25519().NewPublicKey(share[len(share)-32:]))))
	s.send(tlsServerHello, []byte{3, 3}, []byte(rand.Text() + rand.Text())[:32], []byte{byte(len(sessionID))}, sessionID,
		[]byte{0x13, 0x01, 0, 0, 46},                                 // the cipher suite, no compression, extensions:
		[]byte{0, 43, 0, 2, 3, 4},                                    // TLS 1.3
		[]byte{0, 51, 0, 36, 0, 29, 0, 32}, ours.PublicKey().Bytes()) // X25519

	zeros := make([]byte, sha256.Size)
	secret := nextTLSSecret(infallible(hkdf.Extract(sha256.New, zeros, nil)), shared)
	s.in, s.out = s.keys(secret, "c hs traffic"), s.keys(secret, "s hs traffic")
	s.send(tlsEncryptedExtensions, []byte{0, 0})
	s.send(certcomp.HandshakeType, pick(offered))
	signed := slices.Concat([]byte(strings.Repeat(" ", 64)+"TLS 1.3, server CertificateVerify\x00"), sha256Of(s.transcript))
	signature := infallible(ecdsa.SignASN1(rand.Reader, key, sha256Of(signed)))
	s.send(tlsCertificateVerify, []byte{4, 3, 0, byte(len(signature))}, signature)
	s.send(tlsFinished, s.out.finished(s.transcript))

	s.out = s.keys(nextTLSSecret(secret, zeros), "s ap traffic")
	if want := s.in.finished(s.transcript); !hmac.Equal(s.receive(), want) {
		return errors.Join(s.err, errors.New("the client did not finish"))
	}
	s.writeRecord(tlsData, []byte(greeting))
	return s.err
}

func parseClientHello(hello cryptobyte.String) (sessionID cryptobyte.String, extensions map[uint16][]byte) {
	var skipped, list, data cryptobyte.String
	_ = hello.Skip(2+32) && hello.ReadUint8LengthPrefixed(&sessionID) && hello.ReadUint16LengthPrefixed(&skipped) &&
		hello.ReadUint8LengthPrefixed(&skipped) && hello.ReadUint16LengthPrefixed(&list)
	extensions = map[uint16][]byte{}
	for number := uint16(0); list.ReadUint16(&number) && list.ReadUint16LengthPrefixed(&data); {
		extensions[number] = data
	}
	return sessionID, extensions
}

func (s *certServer) send(kind byte, parts ...[]byte) {
	body := slices.Concat(parts...)
	message := append([]byte{kind, 0, byte(len(body) >> 8), byte(len(body))}, body...)
	s.transcript = append(s.transcript, message...)
	s.writeRecord(tlsHandshake, message)
}

func (s *certServer) writeRecord(kind byte, content []byte) {
	header := func(kind byte, length int) []byte { return []byte{kind, 3, 3, byte(length >> 8), byte(length)} }
	record := append(header(kind, len(content)), content...)
	if s.out != nil {
		outer := header(tlsData, len(content)+1+s.out.Overhead())
		record = slices.Concat(outer, s.out.Seal(nil, s.out.nonce(), append(content, kind), outer))
	}
	if s.err == nil {
		_, s.err = s.conn.Write(record)
	}
}

// receive returns the body of the next handshake message.
func (s *certServer) receive() []byte {
	read := func(n int) []byte {
		data := make([]byte, n)
		if s.err == nil {
			_, s.err = io.ReadFull(s.conn, data)
		}
		return data
	}
	header := read(5)
	kind, content := header[0], read(int(header[3])<<8|int(header[4]))
	if kind == tlsData && s.err == nil {
		content = infallible(s.in.Open(nil, s.in.nonce(), content, header))
		kind, content = content[len(content)-1], content[:len(content)-1]
	}
	switch {
	case s.err != nil || kind == tlsAlert:
		return nil
	case kind == tlsChangeCipherSpec:
		return s.receive()
	}
	s.transcript = append(s.transcript, content...)
	return content[4:]
}

// tlsKeys protect one direction of a connection.
type tlsKeys struct {
	cipher.AEAD
	secret   []byte
	sequence byte
}

func (s *certServer) keys(stage []byte, label string) *tlsKeys {
	secret := expandTLSLabel(stage, label, sha256Of(s.transcript), sha256.Size)
	block := infallible(aes.NewCipher(expandTLSLabel(secret, "key", nil, 16)))
	return &tlsKeys{AEAD: infallible(cipher.NewGCM(block)), secret: secret}
}

func (k *tlsKeys) nonce() []byte {
	nonce := expandTLSLabel(k.secret, "iv", nil, 12)
	nonce[11] ^= k.sequence
	k.sequence++
	return nonce
}

func (k *tlsKeys) finished(transcript []byte) []byte {
	mac := hmac.New(sha256.New, expandTLSLabel(k.secret, "finished", nil, sha256.Size))
	mac.Write(sha256Of(transcript))
	return mac.Sum(nil)
}

func nextTLSSecret(previous, input []byte) []byte {
	return infallible(hkdf.Extract(sha256.New, input, expandTLSLabel(previous, "derived", sha256Of(nil), sha256.Size)))
}

func expandTLSLabel(secret []byte, label string, context []byte, length byte) []byte {
	label = "tls13 " + label
	info := slices.Concat([]byte{0, length, byte(len(label))}, []byte(label), []byte{byte(len(context))}, context)
	return infallible(hkdf.Expand(sha256.New, secret, string(info), int(length)))
}

func sha256Of(data []byte) []byte {
	sum := sha256.Sum256(data)
	return sum[:]
}
