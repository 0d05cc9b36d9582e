package listing

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"strings"
	"sync"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/store"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// maxLookAhead is how many keys may wait for the listing to show whether their folders
// have a manifest. An encoded object that cannot wait fails by its Content-Encoding.
const maxLookAhead = 10_000

// A plainBucket is a source without the destinations of other runs that lie inside it.
// Asking each folder for a manifest would cost a request, so the listing has to show them.
type plainBucket struct {
	filteredSource
	b         *batch.Batch
	selection Selection

	mu sync.Mutex
	// suspects has the folders that may be destinations. A value is nil until a selected
	// key needs it, so an excluded folder costs nothing.
	suspects map[string]*earlierOutput
}

func newPlainBucket(b *batch.Batch, source sources.Source, selection Selection) *plainBucket {
	all := filteredSource{source, func(*sources.Object) bool { return true }}
	return &plainBucket{filteredSource: all, b: b, selection: selection, suspects: map[string]*earlierOutput{}}
}

func (p *plainBucket) List(ctx context.Context, folder string) iter.Seq2[sources.Object, error] {
	if folder != "" {
		return p.Source.List(ctx, folder)
	}
	return p.filter(p.Source.List(ctx, ""))
}

func (p *plainBucket) ListRange(ctx context.Context, from, to string) iter.Seq2[sources.Object, error] {
	keys := manifest.Range{From: from, To: to}
	// A folder that a bound cuts may have its manifest on the other side.
	for _, bound := range []string{from, to} {
		for folder := range foldersOf(bound) {
			if !keys.Holds(folder+manifest.Name) || !keys.Holds(folder+sources.StateFolder) {
				p.suspect(folder)
			}
		}
	}
	return p.filter(listRange(ctx, p.Source, keys))
}

func (p *plainBucket) Stat(ctx context.Context, key string) (sources.Object, error) {
	p.notice(key)
	if isOutput, err := p.holds(key); err != nil {
		return sources.Object{}, err
	} else if isOutput {
		return sources.Object{}, errPartOfOutput
	}
	return p.Source.Stat(ctx, key)
}

// filter delays each key until the listing has passed the manifests that could list it.
func (p *plainBucket) filter(objects iter.Seq2[sources.Object, error]) iter.Seq2[sources.Object, error] {
	return func(yield func(sources.Object, error) bool) {
		var waiting []sources.Object
		releaseWhile := func(isDue func() bool) bool {
			for ; len(waiting) > 0 && isDue(); waiting = waiting[1:] {
				isOutput, err := p.holds(waiting[0].Key)
				if !isOutput && !yield(waiting[0], err) || err != nil {
					return false
				}
			}
			return true
		}
		for object, err := range objects {
			if err != nil {
				yield(object, err)
				return
			}
			p.notice(object.Key)
			waiting = append(waiting, object)
			if !releaseWhile(func() bool { return len(waiting) > maxLookAhead || !manifestMayFollow(waiting[0].Key, object.Key) }) {
				return
			}
		}
		releaseWhile(func() bool { return true })
	}
}

// manifestMayFollow reports whether a folder of the key could have a manifest after the latest key.
func manifestMayFollow(key, latest string) bool {
	for folder := range foldersOf(key) {
		if rest, inside := strings.CutPrefix(latest, folder); inside && rest < manifest.Name {
			return true
		}
	}
	return false
}

// notice suspects the folder whose manifest or working state the key is.
func (p *plainBucket) notice(key string) {
	for folder := range foldersOf(key) {
		if isBookkeeping(key[len(folder):]) {
			p.suspect(folder)
		}
	}
}

func (p *plainBucket) suspect(folder string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if _, known := p.suspects[folder]; !known {
		p.suspects[folder] = nil
	}
}

// holds reports whether a selected key belongs to a suspect, and warns once of each.
func (p *plainBucket) holds(key string) (_ bool, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for folder := range foldersOf(key) {
		output, isSuspect := p.suspects[folder]
		if !isSuspect || !p.selection.Matches(key) {
			continue
		}
		if output == nil {
			if output, err = p.read(folder); err != nil {
				return false, fmt.Errorf("look for an earlier output in %s: %w", folder, err)
			}
			p.suspects[folder] = output
		}
		if output.has(key[len(folder):]) {
			output.warnOnce(p.b, folder)
			return true, nil
		}
	}
	return false, nil
}

// read takes in the checkpoints too, since an unfinished run has no manifest yet. Only an
// outage is an error: what a damaged or forbidden manifest lists fails by its Content-Encoding.
func (p *plainBucket) read(folder string) (*earlierOutput, error) {
	output := new(earlierOutput)
	dst := store.NewDestination(store.Store{Source: Subfolder(p.Source, folder)}, nil, "")
	l, err := dst.OpenLedger(p.b, ledger.Share{}, nil, func(string) {})
	if batch.IsFatal(err) && !errors.Is(err, fs.ErrPermission) {
		return nil, err
	} else if err != nil {
		return output, nil
	}
	for entry, err := range l.Entries() {
		if err != nil {
			return nil, err
		}
		// A mere claim is no sign that the other run ever wrote the object.
		if entry.Claim == "" || entry.Unlisted {
			output.keys = append(output.keys, entry.Key)
		}
	}
	return output, nil
}
