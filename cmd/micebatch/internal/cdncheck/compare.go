package cdncheck

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/micebatch/micebatch/internal/verbatim"
	"github.com/micebatch/micebatch/internal/webclient"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
)

// A download tells the network's faults from the body's.
type download struct {
	body   io.Reader
	length int64
	broken error
}

func (d *download) Read(p []byte) (int, error) {
	n, err := d.body.Read(p)
	if d.length += int64(n); err != nil && err != io.EOF {
		d.broken = err
	}
	return n, err
}

// fault returns the network's error, as one that is worth another try.
func (d *download) fault() error {
	if d.broken == nil {
		return nil
	}
	return webclient.Passing(fmt.Errorf("the download broke off after %d bytes: %w", d.length, d.broken))
}

// An object is one entry's check.
type object struct {
	manifest.Entry
	digest  mice.Digest
	decoder mice.Decoder
	content content           // known once the stored body has passed
	drifts  map[string]string // the details of each warning, by its opening words
}

// compareStored judges the answer to a client that names MICE.
func (o *object) compareStored(header http.Header, body *download) error {
	o.noteDrifts(header)
	err := o.compareBody(body, body, checkEncoding(header, o.Encoding), checkDigest(header, o.digest))
	if err != nil && body.broken == nil && !hasMICE(header) && header.Get(o.digest.Draft.HeaderName()) == "" {
		return fmt.Errorf("%w; if this is the original, have the CDN forward Accept-Encoding unchanged, and cache by it", err)
	}
	return err
}

// compareBody names every difference, since together they show the cause: a stale
// header over a right body is an old export, and both stale is an old copy.
func (o *object) compareBody(stored io.Reader, body *download, headerFaults ...error) error {
	var faults []string
	for _, err := range headerFaults {
		if err != nil {
			faults = append(faults, err.Error())
		}
	}
	counted := &download{body: stored}
	// No proof covers the record size in front, which only the inner reader checks.
	err := o.learnContent(o.decoder.NewReader(verbatim.NewReader(o.decoder, counted, o.digest, o.RecordSize), o.digest))
	switch {
	case body.broken != nil:
		faults = append(faults, fmt.Sprintf("the download broke off after %d of %d bytes: %v", body.length, o.EncodedSize, body.broken))
		if len(faults) == 1 {
			return webclient.Passing(errors.New(faults[0]))
		}
	case err != nil:
		faults = append(faults, "wrong body: "+err.Error())
	case counted.length != o.EncodedSize:
		faults = append(faults, fmt.Sprintf("wrong body: it has %d bytes, and the manifest says %d", counted.length, o.EncodedSize))
	case faults != nil:
		faults = append(faults, "the body is right")
	default:
		return nil
	}
	return errors.New(strings.Join(faults, "; "))
}

func checkEncoding(header http.Header, want string) error {
	got := strings.Join(header.Values("Content-Encoding"), ", ")
	squeeze := strings.NewReplacer(" ", "", "\t", "").Replace
	switch {
	case got == "":
		return fmt.Errorf("missing Content-Encoding header: it must be %q", want)
	case !strings.EqualFold(squeeze(got), squeeze(want)):
		return fmt.Errorf("wrong Content-Encoding header: it is %q, not %q", got, want)
	}
	return nil
}

func checkDigest(header http.Header, want mice.Digest) error {
	name := want.Draft.HeaderName()
	value := strings.Join(header.Values(name), ", ")
	// With the name in front, the value cannot pose as another header.
	got, err := mice.ParseDigest(name + ":" + value)
	const stored = "x-amz-meta-digest"
	switch {
	case errors.Is(err, mice.ErrNoProof) && header.Get(stored) != "":
		return fmt.Errorf("missing %s header: the CDN must rename %s", name, stored)
	case errors.Is(err, mice.ErrNoProof):
		return fmt.Errorf("missing %s header: it must be %q", name, want)
	case err != nil:
		return fmt.Errorf("bad %s header: %w", name, err)
	case got.String() != want.String():
		return fmt.Errorf("stale %s header: it is %q, and the manifest has %q", name, value, want)
	}
	return nil
}
