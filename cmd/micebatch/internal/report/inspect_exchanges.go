package report

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/sxgcheck"
)

type jsonExchanges struct {
	Kind      string           `json:"kind"`
	Exchanges int64            `json:"exchanges"`
	Size      int64            `json:"size"`
	Origins   map[string]int64 `json:"origins"`
	GoodUntil time.Time        `json:"good_until,omitzero"`
	Refused   int64            `json:"refused"`
	Warnings  []string         `json:"warnings"`
}

// PrintExchanges describes a folder of signed exchanges. One that a browser would
// refuse makes the command fail.
func (c *Console) PrintExchanges(facts sxgcheck.Facts) (err error) {
	if c.JSON {
		err = PrintJSON(jsonExchanges{"exchanges", facts.Exchanges, facts.Size, facts.Origins, facts.GoodUntil.UTC(), facts.Refused, append([]string{}, c.warnings...)})
	} else {
		err = printRows(exchangesRows(facts))
	}
	if err != nil || facts.Refused == 0 {
		return err
	}
	c.Errorf("micebatch: %s: %v", facts.FirstRefusal.Key, facts.FirstRefusal.Err)
	return errFailures
}

func exchangesRows(facts sxgcheck.Facts) []row {
	rows := []row{{"exchanges", strconv.FormatInt(facts.Exchanges, 10)}, {"size", bytesText(facts.Size)}}
	for _, origin := range slices.Sorted(maps.Keys(facts.Origins)) {
		rows = append(rows, row{"signed", fmt.Sprintf("%d for %s", facts.Origins[origin], origin)})
	}
	if !facts.GoodUntil.IsZero() {
		rows = append(rows, row{"good until", facts.GoodUntil.UTC().Format(time.RFC3339)})
	}
	return append(rows, row{"refused", strconv.FormatInt(facts.Refused, 10)})
}
