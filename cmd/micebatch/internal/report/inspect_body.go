package report

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/units"
	"github.com/micebatch/micebatch/mice"
)

type jsonBody struct {
	Kind        string `json:"kind"`
	RecordSize  int    `json:"record_size"`
	Records     int64  `json:"records"`
	Size        int64  `json:"size"`
	EncodedSize int64  `json:"encoded_size"`
	Digest      string `json:"digest,omitempty"`
	// FirstRecordChecked says that there was a digest to check it against.
	FirstRecordChecked bool        `json:"first_record_checked"`
	Damage             *jsonDamage `json:"damage,omitempty"`
	*jsonExchange
	Warnings []string `json:"warnings"`
}

type jsonDamage struct {
	Record int64  `json:"record"`
	Offset int64  `json:"offset"` // in the file
	Error  string `json:"error"`
}

type jsonExchange struct {
	URL           string            `json:"url"`
	Headers       map[string]string `json:"headers"`
	CertURL       string            `json:"cert_url"`
	Date          time.Time         `json:"date"`
	Expires       time.Time         `json:"expires"`
	PayloadOffset int64             `json:"payload_offset"`
}

// PrintBody describes a body. Damage makes the command fail.
func (c *Console) PrintBody(name string, facts engine.BodyFacts) (err error) {
	body := jsonBody{
		Kind: "body", RecordSize: facts.RecordSize, Records: facts.Records, Size: facts.Size, EncodedSize: facts.EncodedSize,
		FirstRecordChecked: facts.Anchored,
	}
	if facts.Digest != nil {
		body.Digest = facts.Digest.String()
	}
	if damage := facts.Damage; damage != nil {
		body.Damage = &jsonDamage{damage.Record, damage.Offset, damage.Error()}
	}
	if e := facts.Exchange; e != nil {
		body.Kind = "exchange"
		body.jsonExchange = &jsonExchange{e.URL, e.Headers, e.Signature.CertURL, e.Signature.Date.UTC(), e.Signature.Expires.UTC(), e.PayloadOffset}
		if body.Damage != nil {
			body.Damage.Offset += e.PayloadOffset
		}
		if time.Now().After(e.Signature.Expires) {
			c.Warnf("%s: the signature has expired", name)
		}
	}
	if body.Warnings = append([]string{}, c.warnings...); c.JSON {
		err = PrintJSON(body)
	} else {
		err = printRows(body.rows())
	}
	switch {
	case facts.Damage == nil || err != nil:
		return err
	case errors.Is(facts.Damage, mice.ErrRecordSize):
		c.Errorf("micebatch: %s is not in MICE, or needs --draft 00 or 01: %v", name, facts.Damage)
	default:
		c.Errorf("micebatch: %s: %v", name, facts.Damage)
	}
	return errFailures
}

func (b jsonBody) rows() (rows []row) {
	if e := b.jsonExchange; e != nil {
		certificate := e.CertURL
		if strings.HasPrefix(certificate, "data:") {
			certificate = "inside the exchange"
		}
		rows = []row{
			{"exchange for", e.URL}, {"certificate", certificate},
			{"signed", fmt.Sprintf("from %s to %s; the signature was not checked", e.Date.Format(time.RFC3339), e.Expires.Format(time.RFC3339))},
		}
		for _, name := range slices.Sorted(maps.Keys(e.Headers)) {
			rows = append(rows, row{"header", name + ": " + e.Headers[name]})
		}
	}
	state := "none; the first record has no digest to be checked against"
	if b.Damage != nil {
		state = fmt.Sprintf("at record %d, byte %d of the file", b.Damage.Record, b.Damage.Offset)
	} else if b.FirstRecordChecked {
		state = "none"
	}
	if b.Damage == nil || b.RecordSize > 0 { // or else the damage hides all three
		rows = append(rows,
			row{"record size", strconv.Itoa(b.RecordSize)}, row{"records", strconv.FormatInt(b.Records, 10)}, row{"size", bytesText(b.Size)})
	}
	return append(rows, row{"encoded size", bytesText(b.EncodedSize)}, row{"digest", cmp.Or(b.Digest, "unknown")}, row{"damage", state})
}

type row struct{ name, value string }

func printRows(rows []row) error {
	var text strings.Builder
	for _, r := range rows {
		fmt.Fprintf(&text, "%-14s%s\n", r.name, Printable(r.value))
	}
	_, err := fmt.Print(text.String())
	return err
}

func bytesText(size int64) string {
	if size < 1024 {
		return units.Size(size)
	}
	return fmt.Sprintf("%s (%d bytes)", units.Size(size), size)
}
