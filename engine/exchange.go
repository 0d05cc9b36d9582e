package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sxg"
)

// An ExchangeJob writes a signed exchange, KEY.sxg, for each encoded object, and the
// certificate chain's file beside them.
//
// The output needs no manifest, since an exchange says what it holds, for which URL
// and until when. A file there is ours if it is empty, or starts as an exchange or
// a chain does.
type ExchangeJob struct {
	Options
	Encoded   Encoded
	Selection Selection
	Output    Store
	// Signing's Site is the URL that the keys follow. The chain's file is named as
	// the end of CertURL is, or else "cert.cbor".
	Signing sxg.Config
	// Force also replaces the exchanges that could stay.
	Force bool
	// Overwrite replaces files that are not ours.
	Overwrite bool
	// Delete removes the exchanges of keys that have left the manifest.
	Delete bool
	// MaxDelete is as in [EncodeJob].
	MaxDelete func(exchanges int64) int64
	DryRun    bool
}

// Exchange runs the job. An exchange stays if it would say the same and has half its
// life ahead. If browsers would refuse every exchange, nothing is read or written,
// and the error wraps [sxg.ErrRefused].
func Exchange(ctx context.Context, job ExchangeJob) (Summary, error) {
	return runBatch(ctx, job.Options, func(b *batch) error {
		x, err := newExchanger(b, job)
		if err != nil {
			return err
		}
		if x.manifest, err = b.openApart(job.Encoded, job.Output); err != nil {
			return err
		}
		if x.Selection, err = job.Selection.normalized(); err != nil {
			return err
		}
		if err := x.refuseStrangers(); err != nil {
			return err
		}
		if job.DryRun {
			return x.run()
		}
		return b.locked(job.Output.Sink, x.Selection.Shard, x.run)
	})
}

type exchanger struct {
	ExchangeJob
	b        *batch
	manifest *manifest.File
	signer   *sxg.Signer
	base     string // ends with a slash
	chainKey string
	// needChain publishes the chain's file, ahead of the first exchange.
	needChain func() error
}

func newExchanger(b *batch, job ExchangeJob) (x *exchanger, err error) {
	x = &exchanger{ExchangeJob: job, b: b, base: asFolder(job.Signing.Site), chainKey: "cert.cbor"}
	x.needChain = sync.OnceValue(x.writeChain)
	if x.signer, err = sxg.NewSigner(job.Signing); err != nil {
		return nil, err
	}
	if site, _ := url.Parse(x.base); site.User != nil || site.RawQuery != "" {
		return nil, fmt.Errorf("%w: keys cannot follow a URL that has a query or a password", sxg.ErrRefused)
	}
	if at, _ := url.Parse(job.Signing.CertURL); at.Path != "" && !strings.HasSuffix(at.Path, "/") {
		x.chainKey = path.Base(at.Path)
	}
	if strings.HasSuffix(x.chainKey, sxg.Extension) || x.chainKey == manifest.Name {
		return nil, badChainName(x.chainKey)
	}
	now := cmp.Or(job.Signing.Now, time.Now())
	if end := x.signer.ChainEnd(); end.Sub(now) < min(24*time.Hour, cmp.Or(job.Signing.Lifetime, sxg.MaxLifetime)) {
		b.warn("", "the certificate or its OCSP answer runs out at "+end.UTC().Format(time.RFC3339)+", and browsers will then refuse the exchanges")
	}
	return x, nil
}

// A badChainName is a fault of the settings, like those that a browser would refuse.
type badChainName string

func (n badChainName) Error() string {
	return "the chain's file cannot be named " + string(n) + "; end its URL with a name such as cert.cbor"
}
func (badChainName) Unwrap() error { return sxg.ErrRefused }

func (x *exchanger) run() error {
	var orphans []string
	var refusal error // a dry run goes on, to show the deletions
	if x.Delete {
		if orphans, refusal = x.findOrphans(); refusal != nil && (!x.DryRun || orphans == nil) {
			return refusal
		}
	}
	entries := selectEntries(x.manifest.Entries(), x.Selection, func(key string) {
		if _, doomed := slices.BinarySearch(orphans, key+sxg.Extension); !doomed {
			x.b.failUnlisted(key)
		}
	})
	err := x.b.publishing(x.Output.Sink, func(p *publisher) error {
		listing := x.b.listStored(x.Encoded.Source, entries, !x.Selection.isNamed())
		return x.b.forEachStored(listing, func(it *item, m *meter) error { return x.exchange(p, it, m) })
	})
	if err != nil || x.b.stopped() {
		return err
	}
	if x.b.audit(x.Selection); x.b.hasFailed() {
		if orphans != nil {
			x.b.warn("", "nothing was deleted, because the run has failed")
		}
		return refusal
	}
	if err = x.needChain(); err == nil {
		x.delete(orphans)
	}
	return cmp.Or(err, refusal)
}

// A browser leaves these as they are, so its links have them unescaped.
var asBrowsersWrite = strings.NewReplacer("%21", "!", "%27", "'", "%28", "(", "%29", ")", "%2A", "*", "%5B", "[", "%5D", "]")

func (x *exchanger) urlOf(key string) string {
	return x.base + asBrowsersWrite.Replace((&url.URL{Path: key}).EscapedPath())
}

// exchangeHeaders returns what an entry's exchange says, or why there can be none.
func exchangeHeaders(entry *manifest.Entry) (map[string]string, error) {
	digest, err := entry.ParseDigest()
	switch {
	case err != nil:
		return nil, err
	case digest.Draft != mice.Draft03:
		err = fmt.Errorf("it is in draft %v, and an exchange needs draft 03", digest.Draft)
	case entry.RecordSize > sxg.MaxRecordSize:
		err = fmt.Errorf("its record size is %d, and an exchange allows at most %d (16 KiB)", entry.RecordSize, sxg.MaxRecordSize)
	case entry.PayloadEncoding() != "":
		err = fmt.Errorf("it is compressed with %s, and an exchange allows no coding but MICE", entry.PayloadEncoding())
	case slices.ContainsFunc(strings.Split(entry.Key, "/"), func(name string) bool { return name == "." || name == ".." }):
		err = errors.New(`a key with a "." or ".." segment would be taken for another URL`)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", sxg.ErrRefused, err)
	}
	headers := map[string]string{encodingHeader: mice.Draft03.ContentEncoding(), "digest": digest.String()}
	for name, value := range entry.ResponseHeaders() {
		if !strings.HasPrefix(name, "x-amz-meta-") {
			headers[name] = value
		}
	}
	return headers, nil
}
