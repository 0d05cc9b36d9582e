package sxg_test

import (
	"bytes"
	"context"
	"crypto/x509"
	"fmt"
	"io"
	"log"
	"strings"
	"time"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sxg"
)

func Example() {
	// A real authority gives you the certificate and its OCSP answer.
	authority := testkit.NewAuthority()
	site := authority.Issue("example.com")
	chain := sxg.Chain{Certificates: []*x509.Certificate{site.Certificate, authority.Certificate}, OCSP: authority.Vouch(site)}
	signer, err := sxg.NewSigner(sxg.Config{Site: "https://example.com/", Chain: chain, Key: site.Key})
	if err != nil {
		log.Fatal(err)
	}

	var body bytes.Buffer
	text := strings.NewReader("Hello")
	digest, err := mice.Encoder{}.Encode(context.Background(), &body, text, text.Size())
	if err != nil {
		log.Fatal(err)
	}
	head, err := signer.Sign("https://example.com/hello.txt",
		map[string]string{"content-type": "text/plain", "content-encoding": "mi-sha256-03", "digest": digest.String()})
	if err != nil {
		log.Fatal(err)
	}

	file := io.MultiReader(bytes.NewReader(head), &body)
	exchange, err := sxg.Read(file)
	if err == nil {
		err = exchange.Verify(chain, time.Now())
	}
	if err != nil {
		log.Fatal(err)
	}
	content, err := io.ReadAll(exchange.Payload(file))
	fmt.Println(exchange.URL, string(content), err)
	// Output: https://example.com/hello.txt Hello <nil>
}
