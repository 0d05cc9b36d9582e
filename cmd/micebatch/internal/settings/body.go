package settings

import (
	"errors"
	"fmt"

	"github.com/micebatch/micebatch/mice"
)

// Body is the digest of one body that has no manifest.
type Body struct {
	Given  bool
	Digest mice.Digest
}

// Body reads --digest. Only flags that were typed can overrule its spelling: a
// profile's draft is the one to write.
func (f *Flags) Body(trust *Trust) *Body {
	var spelling mice.Draft
	var recordSize int
	text, body := f.String("digest", "", "check one body against this header `value`, not a folder against its manifest"), new(Body)
	f.Var((*draft)(&spelling), "draft", "with --digest, the draft, if the value leaves that open")
	f.recordSize(&recordSize, "record-size", mice.DefaultRecordSize, "with --digest in drafts 00 and 01, the record size, if the value has no rs")
	f.then(func() error {
		if body.Given = *text != ""; !body.Given {
			f.Idle("without --digest", "draft", "record-size")
			return nil
		}
		f.Idle("with --digest", "manifest", "sample")
		f.IdleForOneBody()
		header := ""
		if f.Changed("draft") {
			header = spelling.HeaderName()
		}
		digests, err := mice.ParseHeader(header, *text)
		switch {
		case err != nil:
			return fmt.Errorf("--digest: %w", err)
		case len(digests) > 1:
			return fmt.Errorf("--digest is for a body that was encoded %d times; decode it with one item at a time, the last first", len(digests))
		case digests[0].NoProof && trust.PublicKey == nil:
			return errors.New("--digest has no proof; if it has a signature, give --public-key")
		}
		if body.Digest = digests[0]; body.Digest.RecordSize == mice.DefaultRecordSize && f.Changed("record-size") {
			body.Digest.RecordSize = recordSize
		}
		return nil
	})
	return body
}
