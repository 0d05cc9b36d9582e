package engine_test

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// A sharedHistory is one whose destination others write to as well. They replace, delete
// and restore its objects, and run jobs in the folders above and below it.
type sharedHistory struct {
	*history
	// actual has the keys as they are. The history's own "dst/" is "www/dst/" there.
	actual   stage
	backup   testkit.Tree
	tampered int
}

const ourFolder = "www/dst/"

// The other jobs' destinations, each with its keys. Most of those could be ours too.
var neighborKeys = map[string][]string{
	"www/":       {"top.html", "dst/a.html", "dst/c/x", "dst/g.js", "dst/theirs"},
	"www/dst/c/": {"x", "y.html", "theirs"},
	"www/dst/d/": {"e/f.txt", "theirs"},
}

func moved(key string) string {
	if strings.HasPrefix(key, "dst/") {
		return "www/" + key
	}
	return key
}

func newSharedHistory(t *testing.T, actual stage, seed uint64) *sharedHistory {
	inner := stage{
		world{func(prefix string) engine.Store { return actual.store(moved(prefix)) }, nil},
		func(key, content string) { actual.put(moved(key), content) },
		func(key string) { actual.remove(moved(key)) },
	}
	return &sharedHistory{history: newHistory(t, inner, seed, 2), actual: actual}
}

// listedIn returns the actual keys that a destination's manifest and checkpoints list.
func (h *sharedHistory) listedIn(folder string) (keys []string) {
	source := h.actual.store(folder).Source
	loaded, err := ledger.Open(h.Context(), ledger.Config{Source: source, ManifestSource: source, ManifestKey: manifest.Name})
	if errors.Is(err, syscall.ENOTDIR) { // the folder's name is a file's
		return nil
	} else if err != nil {
		h.Fatal(err)
	}
	for entry, err := range loaded.Entries() {
		if err != nil {
			h.Fatal(err)
		}
		if entry.Digest != "" {
			keys = append(keys, folder+entry.Key)
		}
	}
	return keys
}

func (h *sharedHistory) listedByOthersThan(folder string) (keys []string) {
	for _, other := range append(slices.Sorted(maps.Keys(neighborKeys)), ourFolder) {
		if other != folder {
			keys = append(keys, h.listedIn(other)...)
		}
	}
	return keys
}

// sparingOthers runs a job in a folder, and fails if that changes what another lists.
func (h *sharedHistory) sparingOthers(folder string, run func()) {
	theirs, before := h.listedByOthersThan(folder), h.actual.all()
	run()
	after := h.actual.all()
	for _, key := range theirs {
		if before[key] != after[key] {
			h.Fatalf("a run in %s changed %s, which another manifest lists", folder, key)
		}
	}
}

func (h *sharedHistory) runNeighbor() {
	folder := slices.Sorted(maps.Keys(neighborKeys))[h.random.IntN(len(neighborKeys))]
	source := newBucket(nil)
	for _, key := range neighborKeys[folder] {
		if h.one(2) {
			source.put(key, h.text(), nil)
		}
	}
	job := h.job()
	job.Source, job.Destination.Store, job.Force = source, h.actual.store(folder), true
	h.sparingOthers(folder, func() {
		summary, err := engine.Encode(h.Context(), job)
		h.log = append(h.log, fmt.Sprintf("  %s gets %q: %s, %v", folder, source.keys(), counts(summary), err))
	})
}

// tamper changes one of the objects that our ledger lists.
func (h *sharedHistory) tamper() {
	ours, now := h.listedIn(ourFolder), h.actual.all()
	if len(ours) == 0 {
		return
	}
	key, kind := ours[h.random.IntN(len(ours))], h.random.IntN(4)
	content, exists := now[key]
	h.log = append(h.log, fmt.Sprintln("  tamper", kind, key))
	switch {
	case !exists:
		return
	case kind == 0:
		h.actual.remove(key)
		return
	case kind == 1:
		content = content[:len(content)-1] + "!"
	case kind == 2:
		body, _ := naive.Encode([]byte(h.text()), 16, "03")
		content = string(body)
	default:
		content = cmp.Or(h.backup[key], content)
	}
	h.actual.put(key, content)
	// A history is so quick that the file could get the very time of the one that it replaced.
	if service, root := h.actual.store("www/").Source.(sources.Placed).Place(); service == "" {
		h.tampered++
		if err := os.Chtimes(filepath.Join(root, strings.TrimPrefix(key, "www/")), time.Time{}, time.Unix(int64(h.tampered), 0)); err != nil {
			h.Fatal(err)
		}
	}
}

func (h *sharedHistory) step() {
	lives := new(atomic.Int64)
	lives.Store(math.MaxInt32)
	key, kind := h.someKey(), h.random.IntN(14)
	h.log = append(h.log, fmt.Sprintln("step", kind, key))
	switch kind {
	case 0, 1, 2:
		h.write(key, h.text())
	case 3:
		h.clear(key)
	case 4:
		h.backup = h.actual.all()
	case 5, 6, 7:
		h.tamper()
	case 8, 9:
		h.runNeighbor()
	case 10:
		lives.Store(h.random.Int64N(18))
		fallthrough
	default:
		h.sparingOthers(ourFolder, func() { h.run(faultySink{lives: lives, diesAfter: h.one(2)}) })
	}
}

func (h *sharedHistory) play() {
	h.write("anchor", "top")
	for range 5 {
		h.write(h.someKey(), h.text())
	}
	for range 16 {
		h.step()
	}
	var summary engine.Summary
	var err error
	h.sparingOthers(ourFolder, func() { summary, err = engine.Encode(h.Context(), h.job()) })
	h.log = append(h.log, fmt.Sprintln("last:", summary.Failures, err))
	theirs := h.listedByOthersThan(ourFolder)
	if err != nil {
		names := func(key string) bool {
			return strings.Contains(err.Error(), strconv.Quote(strings.TrimPrefix(key, ourFolder)))
		}
		if !errors.Is(err, engine.ErrStranger) || !slices.ContainsFunc(theirs, names) {
			h.Fatal(err)
		}
		return
	}
	h.wantSourceButFor(summary.Failures, theirs)
}

func (h *sharedHistory) wantSourceButFor(failures []engine.Failure, theirs []string) {
	now, want := h.actual.all(), maps.Clone(h.source)
	for _, failure := range failures {
		// After a failure nothing is deleted, so an old file may be in a new key's way.
		if !slices.Contains(theirs, ourFolder+failure.Key) && !errors.Is(failure.Err, sinks.ErrConflict) {
			h.Fatalf("%s failed, though no other manifest lists it: %v", failure.Key, failure.Err)
		}
		delete(want, failure.Key)
	}
	for key, content := range want {
		if body, _ := naive.Encode([]byte(content), 16, "03"); now[ourFolder+key] != string(body) {
			h.Fatalf("%s is not the encoded source", key)
		}
	}
	for actual := range now {
		key, inside := strings.CutPrefix(actual, ourFolder)
		isState := path.Base(key) == manifest.Name || strings.Contains(key, sources.StateFolder)
		if inside && !isState && len(failures) == 0 && want[key] == "" && !slices.Contains(theirs, actual) {
			h.Fatalf("%s was left, and nobody lists it", key)
		}
	}
}

func TestRandomHistoriesWithASecondParty(t *testing.T) {
	for seed := range uint64(fewerIfShort(*histories)) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			newStage := diskStage
			if seed%10 == 9 {
				newStage = bucketStage
			}
			newSharedHistory(t, newStage(t), seed).play()
		})
	}
}
