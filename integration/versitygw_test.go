package integration

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/s3test"
)

// A gateway is a real S3 server. The usual one, versitygw, keeps each object in the
// file folder/BUCKET/KEY.
type gateway struct {
	env      []string // the AWS_* variables that reach it
	endpoint string
	folder   string

	secure   *tls.Config // nil for HTTP
	caBundle string
}

var dummyCredentials = []string{"AWS_ACCESS_KEY_ID=" + s3test.AccessKey, "AWS_SECRET_ACCESS_KEY=" + s3test.SecretKey, "AWS_REGION=us-east-1"}

// startGateway serves the buckets until the test ends. The scheme is "http" or "https".
func startGateway(t testing.TB, scheme string, buckets ...string) gateway {
	t.Helper()
	address := freeAddress(t)
	g := gateway{folder: t.TempDir(), env: slices.Clone(dummyCredentials)}
	for _, bucket := range buckets {
		if err := os.Mkdir(filepath.Join(g.folder, bucket), 0o755); err != nil {
			t.Fatal(err)
		}
	}
	args := []string{"--port", address, "--access", s3test.AccessKey, "--secret", s3test.SecretKey, "--keep-alive", "--quiet"}
	if scheme == "https" {
		args = append(args, g.certify(t)...)
	}
	startServer(t, address, command(nil, tool(t, "versitygw"), append(args, "posix", g.folder)...))
	return g.at(scheme + "://" + address)
}

// certify borrows net/http's certificate for 127.0.0.1, and returns the flags for it.
func (g *gateway) certify(t testing.TB) []string {
	lender := httptest.NewTLSServer(nil)
	lender.Close()
	g.secure = &tls.Config{Certificates: lender.TLS.Certificates, RootCAs: x509.NewCertPool()}
	g.secure.RootCAs.AddCert(lender.Certificate())

	folder := t.TempDir()
	g.caBundle = filepath.Join(folder, "cert.pem")
	g.env = append(g.env, "AWS_CA_BUNDLE="+g.caBundle)
	keyFile := filepath.Join(folder, "key.pem")
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	if err = errors.Join(err,
		os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600),
		os.WriteFile(g.caBundle, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}), 0o600),
	); err != nil {
		t.Fatal(err)
	}
	return []string{"--cert", g.caBundle, "--key", keyFile}
}

// at changes the endpoint. Of two equal variables, a program sees the later.
func (g gateway) at(endpoint string) gateway {
	g.endpoint, g.env = endpoint, slices.Clip(slices.Concat(g.env, []string{"AWS_ENDPOINT_URL=" + endpoint}))
	return g
}

// behind returns the gateway as it is reached through a proxy.
func (g gateway) behind(t testing.TB, intercept s3test.Interceptor) gateway {
	t.Helper()
	return g.at(s3test.NewProxy(t, g.endpoint, g.secure, intercept))
}
