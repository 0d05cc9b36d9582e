package ledger

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/micebatch/micebatch/engine/internal/tuning"
	"github.com/micebatch/micebatch/engine/internal/tuning/tuningtest"
	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/manifest"
)

// A model plays runs that keep the package's two rules. It has no objects, only a
// map from each key to the digest of what the destination would truly hold.
type model struct {
	t          *testing.T
	random     *rand.Rand
	store      *flakyStore
	truth      map[string]string
	thresholds tuning.Thresholds
	// untold has the keys whose objects changed, and that no list of changes has had.
	untold               map[string]bool
	versions             int
	keysFail, lastFailed bool
}

func TestAccountStaysTrueThroughKillsAndFailures(t *testing.T) {
	for seed := range uint64(200) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			m := &model{t: t, random: random, store: &flakyStore{random: random, files: map[string][]byte{}}, truth: map[string]string{}, untold: map[string]bool{}}
			m.thresholds = tuningtest.ForSeed(seed)
			m.keysFail = seed%3 == 0
			for range 12 {
				if count := random.IntN(4); count < 2 {
					m.perhapsFaulty(func() error { return m.run(Share{}) })
				} else {
					shares := m.deal(count)
					for _, index := range random.Perm(count) {
						m.perhapsFaulty(func() error { return m.run(shares[index]) })
					}
					m.perhapsFaulty(m.merge)
				}
			}
			m.keysFail = false
			if err := m.run(Share{}); err != nil {
				t.Fatal(err)
			}
			m.wantFinished()
		})
	}
}

var errRefused = errors.New("the merge was refused")

func (m *model) perhapsFaulty(play func() error) {
	healthy := m.random.IntN(2) == 0
	if !healthy {
		m.store.diesIn, m.store.failures = 1+m.random.IntN(12), m.random.Float64()/3
	}
	if err := play(); healthy && err != nil && !errors.Is(err, errRefused) {
		m.t.Fatal(err)
	}
	m.store.revive()
	m.wantNoLie()
}

// deal goes by hash, or by one of two plans.
func (m *model) deal(count int) (shares []Share) {
	plan := m.random.IntN(3)
	for i := range count {
		share := Share{Shard: Shard{i, count}}
		if plan > 0 {
			share.Plan = fmt.Sprint(plan)
			if i > 0 {
				share.Keys.From = fmt.Sprint("key", 2*i+plan)
			}
			if i < count-1 {
				share.Keys.To = fmt.Sprint("key", 2*(i+1)+plan)
			}
		}
		shares = append(shares, share)
	}
	return shares
}

func (m *model) config(share Share) Config {
	return Config{
		Source: m.store, Sink: m.store, ManifestSource: m.store, ManifestSink: m.store, ManifestKey: manifest.Name,
		Share: share, Thresholds: m.thresholds, Warn: func(message string) { m.t.Error(message) },
	}
}

func (m *model) open(share Share) *Ledger {
	l, err := Open(context.Background(), m.config(share))
	if err != nil {
		m.t.Fatal(err)
	}
	return l
}

func (m *model) collect(entries manifest.Entries) map[string]manifest.Entry {
	all := map[string]manifest.Entry{}
	for entry, err := range entries {
		if err != nil {
			m.t.Fatal(err)
		}
		all[entry.Key] = entry
	}
	return all
}

// run writes or deletes some keys, and every key that is in doubt.
func (m *model) run(shard Share) error {
	l := m.open(shard)
	known := m.collect(l.Entries())
	if err := l.Begin(); err != nil {
		return err
	}
	complete := true
	for _, i := range m.random.Perm(8) {
		key := fmt.Sprint("key", i)
		old, isKnown := known[key]
		if !shard.Owns(key) || old.State != manifest.InDoubt && m.random.IntN(3) > 0 {
			continue
		}
		mark := Intent{Key: key, Claim: old.Claim}
		if !isKnown {
			mark.Claim = "03"
		}
		if complete = l.LogIntents([]Intent{mark}) == nil; !complete {
			break
		}
		if err := l.Record(m.change(key)); err != nil {
			return err
		}
		if m.random.IntN(4) == 0 {
			_ = l.Flush() // as the timer does, which leaves a failure to the next one
		}
	}
	return l.Finish(m.outcome(complete, shard == Share{}))
}

// change gives a key another object or none, and returns the entry that says so.
func (m *model) change(key string) manifest.Entry {
	if m.untold[key] = true; m.random.IntN(3) == 0 {
		delete(m.truth, key)
		return manifest.Entry{Key: key, State: manifest.Removed, Change: manifest.Deleted}
	}
	m.versions++
	payload := fmt.Append(nil, m.versions)
	body, proof := naive.Encode(payload, 16, "03")
	m.truth[key] = naive.Header(proof, 16, "03")
	return manifest.Entry{
		Key: key, Size: int64(len(payload)), EncodedSize: int64(len(body)), RecordSize: 16,
		Encoding: "mi-sha256-03", Digest: m.truth[key], Change: manifest.Changed,
	}
}

// outcome takes the changes of a run that is about to replace the manifest. Nobody
// acts on those of a run that fails.
func (m *model) outcome(complete, isWhole bool) Outcome {
	end := Outcome{Complete: complete, Failed: m.keysFail && m.random.IntN(3) == 0}
	if !complete || !isWhole {
		return end
	}
	m.lastFailed = end.Failed
	end.Changes = func(changed manifest.Entries) error {
		listed := m.collect(changed)
		for key := range m.untold {
			if _, found := listed[key]; !found {
				m.t.Fatalf("the changes lack %s", key)
			}
		}
		if !end.Failed {
			clear(m.untold)
		}
		return nil
	}
	return end
}

func (m *model) merge() error {
	l, err := OpenToMerge(context.Background(), m.config(Share{}), true)
	if err != nil {
		m.t.Fatal(err)
	}
	defer l.Close()
	accepted := false
	err = l.Merge("", func([]manifest.Checkpoint) (Outcome, error) {
		accepted = true
		return m.outcome(true, true), nil
	})
	if err != nil && !accepted {
		return errRefused
	}
	if err == nil && !m.lastFailed {
		m.wantFinished()
	}
	return err
}

// wantNoLie checks that no entry vouches for other bytes, and no object is forgotten.
func (m *model) wantNoLie() {
	known := m.collect(m.open(Share{}).Entries())
	for key, entry := range known {
		if entry.State == manifest.Stored && entry.Digest != m.truth[key] {
			m.t.Fatalf("the account vouches for %+v, and the object is %q", entry, m.truth[key])
		}
	}
	for key := range m.truth {
		if _, found := known[key]; !found {
			m.t.Fatalf("the account has forgotten %s", key)
		}
	}
}

func (m *model) wantFinished() {
	file, err := OpenManifest(context.Background(), m.store, manifest.Name, nil)
	if err != nil {
		m.t.Fatal(err)
	}
	listed := m.collect(file.Entries())
	if !maps.EqualFunc(listed, m.truth, func(entry manifest.Entry, digest string) bool { return entry.Digest == digest && entry.Change == "" }) || file.Partial {
		m.t.Fatalf("the manifest has %v, and the destination %v", listed, m.truth)
	}
	if state, err := listState(context.Background(), m.store); err != nil || len(state) > 0 {
		m.t.Fatalf("left %+v, error %v", state, err)
	}
}
