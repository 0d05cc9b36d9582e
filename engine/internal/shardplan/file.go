package shardplan

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/internal/textfile"
	"github.com/micebatch/micebatch/manifest"
)

const (
	format  = "micebatch-plan"
	version = 1
)

// The file has two lines. The second vouches for the first, without its line end.
type (
	header struct {
		Format  string `json:"format"`
		Version int    `json:"version"`
	}
	planLine struct {
		header
		Plan
	}
	endLine struct {
		SHA256    []byte `json:"sha256"`
		Signature []byte `json:"signature,omitzero"`
	}
)

// Marshal returns the plan's file, signed with key unless that is nil.
func (p *Plan) Marshal(key *ecdsa.PrivateKey) ([]byte, error) {
	first, err := json.Marshal(planLine{header{format, version}, *p})
	if err != nil {
		return nil, err
	}
	sum := sha256.Sum256(first)
	end := endLine{SHA256: sum[:]}
	if key != nil {
		if end.Signature, err = key.Sign(nil, sum[:], crypto.SHA256); err != nil {
			return nil, err
		}
	}
	second, err := json.Marshal(end)
	return fmt.Appendf(nil, "%s\n%s\n", first, second), err
}

// Parse reads a plan's file, as it was written or as an editor saved it.
func Parse(file []byte) (*Plan, error) {
	plan, err := parse(file)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrRefused, err)
	}
	return plan, nil
}

func parse(file []byte) (*Plan, error) {
	text, err := textfile.Decode(file)
	if err != nil {
		return nil, err
	}
	first, second, _ := strings.Cut(strings.TrimSpace(text), "\n")
	line := []byte(strings.TrimSpace(first))
	var head header
	var end endLine
	sum := sha256.Sum256(line)
	switch {
	case len(line) == 0:
		return nil, errors.New("the file is empty")
	case !bytes.HasPrefix(line, []byte(`{"format":"`+format+`"`)):
		return nil, errors.New("the file is not one that micebatch plan wrote, or it was laid out anew")
	case json.Unmarshal(line, &head) == nil && head.Version > version:
		return nil, fmt.Errorf("it has version %d, and this release reads up to version %d; upgrade micebatch", head.Version, version)
	case json.Unmarshal([]byte(second), &end) != nil:
		return nil, errors.New("it is damaged: it is cut short, or does not end with its checksum")
	case !bytes.Equal(end.SHA256, sum[:]):
		return nil, errors.New("it is damaged: it does not match its checksum")
	}
	plan := &Plan{checksum: end.SHA256, signature: end.Signature}
	if err = json.Unmarshal(line, plan); err == nil {
		err = plan.validate()
	}
	if err != nil {
		return nil, fmt.Errorf("it is damaged: %w", err)
	}
	return plan, nil
}

func (p *Plan) validate() error {
	if len(p.Shards) < 1 || len(p.Shards) > MaxShards {
		return fmt.Errorf("it has %d shards, and must have from 1 to %d", len(p.Shards), MaxShards)
	}
	for i, shard := range p.Shards {
		if (shard.From == "") != (i == 0) || i > 0 && shard.From < p.Shards[i-1].From {
			return fmt.Errorf("the bound of shard %d is out of order", i)
		}
	}
	for _, known := range []*ledger.Indexed{p.Manifest, p.SourceManifest} {
		isWrong := func(s manifest.Stretch) bool {
			return s.Offset < 0 || s.Length < 0 || s.Length > known.Size-s.Offset || len(s.SHA256) != sha256.Size
		}
		if known != nil && (len(known.Stretches) != len(p.Shards) || slices.ContainsFunc(known.Stretches, isWrong)) {
			return errors.New("its stretches do not fit the manifest")
		}
	}
	return nil
}
