package settings

import (
	"fmt"

	"github.com/micebatch/micebatch/mice"
)

// ExpectedBody says what is known of a body that is inspected. As with --digest
// elsewhere, only typed flags count: a profile's draft is the one to write.
func (f *Flags) ExpectedBody() *mice.Digest {
	var spelling mice.Draft
	var recordSize int
	text, digest := f.String("digest", "", "also check the first record, against this header `value`"), &mice.Digest{NoProof: true}
	f.Var((*draft)(&spelling), "draft", "the body's draft, if that is not 03")
	f.recordSize(&recordSize, "record-size", mice.DefaultRecordSize, "in drafts 00 and 01, the body's record size")
	f.then(func() error {
		header := ""
		if f.Changed("draft") {
			digest.Draft, header = spelling, spelling.HeaderName()
		}
		if *text != "" {
			digests, err := mice.ParseHeader(header, *text)
			if err != nil {
				return fmt.Errorf("--digest: %w", err)
			}
			*digest = digests[len(digests)-1] // of the outermost coding
		}
		if digest.Draft != mice.Draft00 && digest.Draft != mice.Draft01 {
			f.Idle("on a body that states its own", "record-size")
		} else if f.Changed("record-size") {
			digest.RecordSize = recordSize
		}
		return nil
	})
	return digest
}
