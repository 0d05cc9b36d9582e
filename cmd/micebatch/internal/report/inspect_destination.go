package report

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/micebatch/micebatch/engine"
)

type jsonDestination struct {
	Kind        string `json:"kind"`
	HasManifest bool   `json:"has_manifest"`
	Objects     int64  `json:"objects"`
	SourceSize  int64  `json:"source_size"`
	Size        int64  `json:"size"`
	EncodedSize int64  `json:"encoded_size"`
	// Overhead is the bytes that MICE adds.
	Overhead int64        `json:"overhead"`
	Formats  []jsonFormat `json:"formats"`
	Signed   bool         `json:"signed"`
	// Signer is the key's point in base64url, as --public-key takes it.
	Signer     string            `json:"signer,omitempty"`
	Partial    bool              `json:"partial"`
	Unfinished []string          `json:"unfinished"`
	Unlisted   int64             `json:"unlisted"`
	Locks      map[string]string `json:"locks"`
	Warnings   []string          `json:"warnings"`
}

type jsonFormat struct {
	Draft      string `json:"draft"`
	RecordSize int    `json:"record_size"`
	Encoding   string `json:"encoding"`
	Objects    int64  `json:"objects"`
}

// PrintDestination describes a destination.
func (c *Console) PrintDestination(facts engine.Facts) error {
	d := jsonDestination{
		Kind: "destination", HasManifest: facts.HasManifest, Objects: facts.Objects, SourceSize: facts.SourceSize, Size: facts.Size,
		EncodedSize: facts.EncodedSize, Overhead: facts.EncodedSize - facts.Size, Formats: []jsonFormat{}, Signed: facts.Signed,
		Partial: facts.Partial, Unfinished: append([]string{}, facts.Unfinished...), Unlisted: facts.Unlisted, Locks: facts.Locks,
		Warnings: append([]string{}, c.warnings...),
	}
	for format, objects := range facts.Formats {
		d.Formats = append(d.Formats, jsonFormat{format.Draft.String(), format.RecordSize, format.Encoding, objects})
	}
	slices.SortFunc(d.Formats, func(a, b jsonFormat) int {
		return cmp.Or(cmp.Compare(b.Objects, a.Objects), cmp.Compare(a.Encoding, b.Encoding), cmp.Compare(a.Draft, b.Draft), a.RecordSize-b.RecordSize)
	})
	if facts.Signer != nil {
		point, _ := facts.Signer.Bytes() // it has checked a signature
		d.Signer = base64.RawURLEncoding.EncodeToString(point)
	}
	if c.JSON {
		return PrintJSON(d)
	}
	return printRows(append(d.manifestRows(), d.stateRows()...))
}

func (d jsonDestination) manifestRows() []row {
	if !d.HasManifest {
		return []row{{"manifest", "none yet"}}
	}
	rows := []row{{"objects", strconv.FormatInt(d.Objects, 10)}, {"size", bytesText(d.SourceSize)}}
	if d.Size != d.SourceSize {
		rows = append(rows, row{"compressed", bytesText(d.Size)})
	}
	rows = append(rows, row{"encoded size", bytesText(d.EncodedSize)},
		row{"overhead", fmt.Sprintf("%s, or %.2f%%", bytesText(d.Overhead), 100*float64(d.Overhead)/float64(max(d.Size, 1)))})
	for _, f := range d.Formats {
		rows = append(rows, row{"format", fmt.Sprintf("%d in %s (draft %s, record size %d)", f.Objects, cmp.Or(f.Encoding, "other forms"), f.Draft, f.RecordSize)})
	}
	switch {
	case d.Signer != "":
		return append(rows, row{"signed", "by the key " + d.Signer})
	case d.Signed:
		return append(rows, row{"signed", "by a key that it does not name; try one with --public-key"})
	}
	return append(rows, row{"signed", "no"})
}

var lockStates = map[string]string{
	"held":      "held by a live run",
	"abandoned": "left by a run that died; the next run clears it",
	"leased":    "leased by a run that is alive, or died without clearing it",
}

func (d jsonDestination) stateRows() (rows []row) {
	if d.Partial {
		rows = append(rows, row{"unfinished", "the run that wrote the manifest stopped early"})
	}
	if len(d.Unfinished) > 0 {
		rows = append(rows, row{"unfinished", "checkpoints of " + strings.Join(d.Unfinished, ", ") + "; run encode again, or merge the shards"})
	}
	if d.Unlisted > 0 {
		rows = append(rows, row{"unfinished", fmt.Sprintf("%d published by a run that died, and not in the manifest", d.Unlisted)})
	}
	if rows == nil {
		rows = []row{{"unfinished", "nothing"}}
	}
	for _, name := range slices.Sorted(maps.Keys(d.Locks)) {
		rows = append(rows, row{"lock", name + ": " + lockStates[d.Locks[name]]})
	}
	if len(d.Locks) == 0 {
		rows = append(rows, row{"lock", "free"})
	}
	return rows
}
