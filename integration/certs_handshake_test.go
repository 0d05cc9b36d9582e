package integration

import (
	"crypto/x509"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	utls "github.com/refraction-networking/utls"

	"github.com/micebatch/micebatch/certcomp"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

func TestCertsHandshake(t *testing.T) {
	chain, out := testkit.NewChain(t, "cdn.example"), t.TempDir()
	micebatch(t, nil, "certs", "compress", testkit.Tree{"chain.pem": chain.PEM}.Write(t, t.TempDir()), out)
	var prepared []certcomp.Message
	for _, algorithm := range certcomp.Algorithms() {
		file := infallible(os.ReadFile(filepath.Join(out, "chain.pem."+algorithm.String())))
		prepared = append(prepared, infallible(certcomp.ParseMessage(file)))
	}
	for name, algorithm := range map[string]utls.CertCompressionAlgo{
		"zlib": utls.CertCompressionZlib, "brotli": utls.CertCompressionBrotli, "zstd": utls.CertCompressionZstd,
	} {
		t.Run(name, func(t *testing.T) {
			pick := func(offered []certcomp.Algorithm) []byte {
				message, _ := certcomp.Choose(prepared, offered)
				file, _ := os.ReadFile(filepath.Join(out, "chain.pem."+message.Algorithm.String()))
				return file
			}
			if err := handshake(t, chain, algorithm, pick); err != nil {
				t.Fatal(err)
			}
			// The client must really be reading the stream.
			err := handshake(t, chain, algorithm, func(offered []certcomp.Algorithm) []byte {
				file := pick(offered)
				file[8] ^= 0xff
				return file
			})
			if err == nil {
				t.Error("the client accepted a damaged message")
			}
		})
	}
}

// handshake connects uTLS, which verifies the chain, to a certServer.
func handshake(t *testing.T, chain testkit.Chain, offer utls.CertCompressionAlgo, pick func([]certcomp.Algorithm) []byte) error {
	const greeting = "hello over TLS"
	listener := infallible(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	conn := infallible(net.Dial("tcp", listener.Addr().String()))
	defer conn.Close()
	accepted := infallible(listener.Accept())
	served := make(chan error, 1)
	go func() {
		defer accepted.Close()
		served <- (&certServer{conn: accepted}).serve(chain.Key, pick, greeting)
	}()

	roots := x509.NewCertPool()
	roots.AddCert(infallible(x509.ParseCertificate(chain.DER[1])))
	client := utls.UClient(conn, &utls.Config{ServerName: "cdn.example", RootCAs: roots}, utls.HelloCustom)
	infallible(0, client.SetDeadline(time.Now().Add(30*time.Second)))
	infallible(0, client.ApplyPreset(&utls.ClientHelloSpec{
		CipherSuites: []uint16{utls.TLS_AES_128_GCM_SHA256},
		Extensions: []utls.TLSExtension{
			&utls.SNIExtension{},
			&utls.SupportedVersionsExtension{Versions: []uint16{utls.VersionTLS13}},
			&utls.SupportedCurvesExtension{Curves: []utls.CurveID{utls.X25519}},
			&utls.KeyShareExtension{KeyShares: []utls.KeyShare{{Group: utls.X25519}}},
			&utls.SignatureAlgorithmsExtension{SupportedSignatureAlgorithms: []utls.SignatureScheme{utls.ECDSAWithP256AndSHA256}},
			&utls.UtlsCompressCertExtension{Algorithms: []utls.CertCompressionAlgo{offer}},
		},
	}))
	if err := client.Handshake(); err != nil {
		return err
	}
	var received strings.Builder
	if _, err := io.CopyN(&received, client, int64(len(greeting))); err != nil || received.String() != greeting {
		t.Errorf("received %q, %v", &received, err)
	}
	if got := client.ConnectionState().PeerCertificates; len(got) != len(chain.DER) {
		t.Errorf("received %d certificates", len(got))
	}
	return <-served
}
