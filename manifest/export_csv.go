package manifest

import (
	"fmt"
	"io"
	"regexp"
	"strings"
)

// notText matches what a spreadsheet would run as a formula, or turn into a
// number, a date or a truth value. It also matches the apostrophe that guards
// those, so that removing one apostrophe always gives the original.
var notText = regexp.MustCompile(`^['\t\r\n]|^[\s\pZ]*[-=+@＝＋－＠]|^[\s(.$]*\d[-\d\s.,:/%+eE)]*$|^(?i:true|false)$`)

// csvText always quotes, which encoding/csv cannot: where the list separator is
// ";", a spreadsheet would cut the bare key "a;=1" into two cells.
func csvText(text string) string {
	if notText.MatchString(text) {
		text = "'" + text
	}
	return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
}

func exportCSV(out io.Writer, entries Entries) error {
	compressed, err := hasCompressed(entries)
	if err != nil {
		return err
	}
	fmt.Fprint(out, "key,size,encoded_size,record_size,encoding,digest,content_type")
	if compressed {
		fmt.Fprint(out, ",original_size,original_digest")
	}
	fmt.Fprintln(out)
	for e, err := range entries {
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "%s,%d,%d,%d,%s,%s,%s",
			csvText(e.Key), e.Size, e.EncodedSize, e.RecordSize, csvText(e.Encoding), csvText(e.Digest), csvText(e.ContentType))
		if compressed {
			fmt.Fprintf(out, ",%d,%s", e.SourceSize(), csvText(e.Original.Digest))
		}
		fmt.Fprintln(out)
	}
	return nil
}

func hasCompressed(entries Entries) (bool, error) {
	for e, err := range entries {
		if err != nil || e.ownCompression() != "" {
			return err == nil, err
		}
	}
	return false, nil
}
