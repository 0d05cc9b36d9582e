// Package shardplan holds a plan for many machines: the range of keys that each shard
// has, where its entries lie in the manifests, and the job that all this is for.
package shardplan

import (
	"crypto/ecdsa"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/manifest"
)

// MaxShards is the largest array of tasks that AWS Batch runs. It also bounds the plan's
// size, and the memory of a merge.
const MaxShards = 10_000

// ErrRefused is the cause of every refusal of a plan.
var ErrRefused = errors.New("the plan cannot be used")

var errOtherSigner = fmt.Errorf("%w: it was changed, or another key signed it", ErrRefused)

// A Plan is the content of a plan's file.
type Plan struct {
	Job    Job     `json:"job"`
	Shards []Shard `json:"shards"`
	// Manifest is the destination's, if it had one. SourceManifest is for a re-encode.
	Manifest       *ledger.Indexed `json:"manifest,omitzero"`
	SourceManifest *ledger.Indexed `json:"source_manifest,omitzero"`

	// The file's signature, and what it covers.
	checksum, signature []byte
}

// A Job is what the plan was made for, in words that a refusal can quote.
type Job struct {
	Source      string `json:"source"`
	Destination string `json:"destination"`
	Reencode    bool   `json:"reencode,omitzero"`
	Selection   string `json:"selection"`
	Settings    string `json:"settings"`
}

// A Shard has the keys from From up to the next shard's. The first one's is empty.
type Shard struct {
	From    string `json:"from"`
	Objects int64  `json:"objects"`
	Bytes   int64  `json:"bytes"`
}

// Ranges returns each shard's keys. Every key lies in exactly one.
func (p *Plan) Ranges() []manifest.Range {
	ranges := make([]manifest.Range, len(p.Shards))
	for i, shard := range p.Shards {
		ranges[i].From = shard.From
		if i > 0 {
			ranges[i-1].To = shard.From
		}
	}
	return ranges
}

// ID is equal in plans that have the same ranges. Their shards may work together.
func (p *Plan) ID() string {
	sum := sha256.New()
	for _, shard := range p.Shards {
		fmt.Fprintf(sum, "%d:%s", len(shard.From), shard.From)
	}
	return hex.EncodeToString(sum.Sum(nil)[:6])
}

// Objects counts those of all shards.
func (p *Plan) Objects() (count int64) {
	for _, shard := range p.Shards {
		count += shard.Objects
	}
	return count
}

// Share returns a shard's keys, with what the plan knows of one of its manifests. It
// vouches for that one's signature only if the trusted key signed the plan.
func (p *Plan) Share(shard ledger.Shard, of *ledger.Indexed, trusted *ecdsa.PublicKey) (ledger.Share, error) {
	if shard.Count != len(p.Shards) {
		return ledger.Share{}, fmt.Errorf("%w: it has %d shards, so each run must be one of 0/%[2]d to %d/%[2]d", ErrRefused, len(p.Shards), len(p.Shards)-1)
	}
	if of != nil && !p.isSignedBy(trusted) {
		unvouched := *of
		unvouched.CheckedWith, unvouched.Verified = "", false
		of = &unvouched
	}
	return ledger.Share{Shard: shard, Plan: p.ID(), Keys: p.Ranges()[shard.Index], PlannedObjects: p.Objects(), Indexed: of}, nil
}

func (p *Plan) isSignedBy(key *ecdsa.PublicKey) bool {
	return key != nil && ecdsa.VerifyASN1(key, p.checksum, p.signature)
}

// CheckJob refuses a job that the plan was not made for. key is the job's, or nil.
func (p *Plan) CheckJob(job Job, key *ecdsa.PublicKey) error {
	differs := func(what, planned, given string) error {
		return fmt.Errorf("%w: it was made for %s%s, and this run has %s", ErrRefused, what, planned, given)
	}
	kinds := map[bool]string{false: "a plain source", true: "an encoded source"}
	switch planned := p.Job; {
	case key != nil && p.signature == nil:
		return fmt.Errorf("%w: this run signs, and the plan was made without the signing key", ErrRefused)
	case key != nil && !p.isSignedBy(key):
		return errOtherSigner
	case key == nil && p.signature != nil:
		return fmt.Errorf("%w: it was made with a signing key, and this run has none", ErrRefused)
	case planned.Source != job.Source:
		return differs("the source ", planned.Source, job.Source)
	case planned.Destination != job.Destination:
		return differs("the destination ", planned.Destination, job.Destination)
	case planned.Reencode != job.Reencode:
		return differs("", kinds[planned.Reencode], kinds[job.Reencode])
	case planned.Selection != job.Selection:
		return differs("a selection of ", planned.Selection, job.Selection)
	case planned.Settings != job.Settings:
		return differs("", planned.Settings, job.Settings)
	}
	return nil
}

// ManifestAt returns what the plan knows of the manifest of an encoded location, which
// may be nothing. It refuses a location that the plan was not made for. key, unless nil,
// is the one that must have signed that manifest.
func (p *Plan) ManifestAt(location string, key *ecdsa.PublicKey) (*ledger.Indexed, error) {
	switch {
	case location == p.Job.Destination && key != nil && p.signature != nil && !p.isSignedBy(key):
		return nil, errOtherSigner
	case location == p.Job.Destination:
		return p.Manifest, nil
	case location == p.Job.Source && p.Job.Reencode:
		return p.SourceManifest, nil
	}
	return nil, fmt.Errorf("%w: it was made for the destination %s, and this run has %s", ErrRefused, p.Job.Destination, location)
}
