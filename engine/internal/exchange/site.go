package exchange

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/recipe"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sxg"
)

// A site says for which URLs exchanges are signed, and with what.
type site struct {
	signer   *sxg.Signer
	base     string // ends with a slash
	chainKey string
	chain    []byte // the file under chainKey
	// folderURLs leaves index.html out of a URL.
	folderURLs bool
}

func newSite(b *batch.Batch, signing sxg.Config, folderURLs bool) (site, error) {
	signer, err := sxg.NewSigner(signing)
	if err != nil {
		return site{}, err
	}
	s := site{signer: signer, base: store.AsFolder(signing.Site), chainKey: "cert.cbor", chain: signing.Chain.Encode(), folderURLs: folderURLs}
	if base, _ := url.Parse(s.base); base.User != nil || base.RawQuery != "" {
		return s, fmt.Errorf("%w: keys cannot follow a URL that has a query or a password", sxg.ErrRefused)
	}
	if at, _ := url.Parse(signing.CertURL); at.Path != "" && !strings.HasSuffix(at.Path, "/") {
		s.chainKey = path.Base(at.Path)
	}
	if strings.HasSuffix(s.chainKey, sxg.Extension) || s.chainKey == manifest.Name {
		return s, badChainName(s.chainKey)
	}
	now := cmp.Or(signing.Now, time.Now())
	if end := signer.ChainEnd(); end.Sub(now) < min(24*time.Hour, cmp.Or(signing.Lifetime, sxg.MaxLifetime)) {
		b.Warn("", "the certificate or its OCSP answer runs out at "+end.UTC().Format(time.RFC3339)+", and browsers will then refuse the exchanges")
	}
	return s, nil
}

// A badChainName is a fault of the settings, like those that a browser would refuse.
type badChainName string

func (n badChainName) Error() string {
	return "the chain's file cannot be named " + string(n) + "; end its URL with a name such as cert.cbor"
}
func (badChainName) Unwrap() error { return sxg.ErrRefused }

// A browser does not escape these in a link, and an exchange's URL must match exactly.
var asBrowsersWrite = strings.NewReplacer("%21", "!", "%27", "'", "%28", "(", "%29", ")", "%2A", "*", "%5B", "[", "%5D", "]")

func (s site) urlOf(key string) string {
	if folder, name := path.Split(key); s.folderURLs && name == "index.html" {
		key = folder
	}
	return s.base + asBrowsersWrite.Replace((&url.URL{Path: key}).EscapedPath())
}

// isURLOf accepts a key's URL with or without folderURLs, since an earlier run may have
// had the other setting.
func (s site) isURLOf(address, key string) bool {
	other := s
	other.folderURLs = !s.folderURLs
	return address == s.urlOf(key) || address == other.urlOf(key)
}

const digestHeader = "digest"

// headersOf returns what an entry's exchange says, or why there can be none.
func headersOf(entry *manifest.Entry) (map[string]string, error) {
	digest, err := entry.ParseDigest()
	switch {
	case err != nil:
		return nil, err
	case digest.Draft != mice.Draft03:
		err = fmt.Errorf("it is in draft %v, and an exchange needs draft 03", digest.Draft)
	case entry.RecordSize > sxg.MaxRecordSize:
		err = fmt.Errorf("its record size is %d, and an exchange allows at most %d (16 KiB)", entry.RecordSize, sxg.MaxRecordSize)
	case entry.PayloadEncoding() != "" && !isCompressed(entry):
		err = fmt.Errorf("its source was compressed with %s, and an exchange allows no coding but MICE", entry.PayloadEncoding())
	case slices.ContainsFunc(strings.Split(entry.Key, "/"), func(name string) bool { return name == "." || name == ".." }):
		err = errors.New(`a key with a "." or ".." segment would be taken for another URL`)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", sxg.ErrRefused, err)
	}
	headers := map[string]string{recipe.EncodingHeader: mice.Draft03.ContentEncoding(), digestHeader: digest.String()}
	if isCompressed(entry) {
		headers["etag"] = `"` + entry.Original.Digest + `"`
	}
	for name, value := range entry.ResponseHeaders() {
		if !strings.HasPrefix(name, "x-amz-meta-") {
			headers[name] = value
		}
	}
	return headers, nil
}
