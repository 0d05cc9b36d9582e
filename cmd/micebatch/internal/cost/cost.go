// Package cost estimates the S3 requests of a planned job, and their price.
package cost

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/micebatch/micebatch/engine"
)

// Requests are counted by the kinds that S3 bills. A HEAD costs as much as a GET.
type Requests struct {
	List int64 `json:"list"`
	Get  int64 `json:"get"`
	Put  int64 `json:"put"`
}

// Prices are in dollars for a million requests. They are also a flag's value.
type Prices struct {
	List float64 `json:"list"`
	Get  float64 `json:"get"`
	Put  float64 `json:"put"`
}

// StandardPrices are those of S3's Standard class in us-east-1.
var StandardPrices = Prices{List: 5, Get: 0.4, Put: 5}

// Of returns the dollars that the requests cost.
func (p Prices) Of(r Requests) float64 {
	return (p.List*float64(r.List) + p.Get*float64(r.Get) + p.Put*float64(r.Put)) / 1e6
}

// Type names the value in the help.
func (*Prices) Type() string { return "prices" }

func (p *Prices) String() string { return fmt.Sprintf("list=%g,get=%g,put=%g", p.List, p.Get, p.Put) }

// Set replaces the prices that the text names.
func (p *Prices) Set(text string) error {
	const dearest = 1e6
	fields := map[string]*float64{"list": &p.List, "get": &p.Get, "put": &p.Put}
	for pair := range strings.SplitSeq(text, ",") {
		name, number, _ := strings.Cut(pair, "=")
		field := fields[strings.ToLower(strings.TrimSpace(name))]
		price, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
		if isPrice := price >= 0 && price <= dearest; field == nil || err != nil || !isPrice {
			return errors.New("write it like list=5,get=0.4,put=5, in dollars for a million requests")
		}
		*field = price
	}
	return nil
}

// With the default flags, an object up to wholeObject takes one request each way. A larger
// one is moved in parts.
const (
	wholeObject = 16 << 20
	part        = 8 << 20
	listingPage = 1000
	// A manifest has about so many bytes for each object.
	entryLength = 330
	// One checkpoint announces so many objects.
	checkpointObjects = 4096
)

// An Estimate counts the requests of a run in which every object is encoded.
type Estimate struct {
	FromS3, ToS3, Reencode bool
	reads, writes          int64
}

// Add takes the size of one object.
func (e *Estimate) Add(size int64) {
	if size <= wholeObject {
		e.reads, e.writes = e.reads+1, e.writes+1
		return
	}
	parts := divideUp(size, part)
	e.reads, e.writes = e.reads+parts, e.writes+parts+2
	if e.ToS3 { // a pass of its own gives the digest, which S3 wants first
		e.reads += parts
	}
}

// Requests adds those for listings, manifests and locks, in the shards and the merge.
func (e *Estimate) Requests(shards []engine.PlannedShard) (r Requests) {
	// Each shard's own, for its start, its lease and its end.
	overhead := Requests{List: 8, Get: 6, Put: 6}
	var pages, manifestParts, checkpoints int64
	for _, shard := range shards {
		pages += max(divideUp(shard.Objects, listingPage), 1)
		manifestParts += divideUp(shard.Objects*entryLength, part)
		checkpoints += divideUp(shard.Objects, checkpointObjects)
	}
	count := int64(len(shards))
	if e.FromS3 {
		r.List, r.Get = pages+count, e.reads
		if e.Reencode {
			r.Get += 2 * manifestParts
		}
	}
	if e.ToS3 {
		r.List += pages + count*overhead.List
		r.Get += 4*manifestParts + count*overhead.Get
		r.Put = e.writes + checkpoints + 2*manifestParts + count*overhead.Put
	}
	return r
}

func divideUp(a, b int64) int64 { return (a + b - 1) / b }
