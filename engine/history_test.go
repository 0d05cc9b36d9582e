package engine_test

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/engine/internal/tuning/tuningtest"
	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

var histories = flag.Int("histories", 100, "how many random histories to play; every tenth is on S3")

// A stage is a folder or a bucket, with the source in src/ and the destination in dst/.
type stage struct {
	world
	put    func(key, content string)
	remove func(key string)
}

func diskStage(t *testing.T) stage {
	root := t.TempDir()
	return stage{
		world{
			func(prefix string) engine.Store { return folderStore(filepath.Join(root, prefix)) },
			func() testkit.Tree { return testkit.ReadTree(t, root) },
		},
		func(key, content string) { testkit.Tree{key: content}.Write(t, root) },
		func(key string) {
			for ; key != "." && os.Remove(filepath.Join(root, key)) == nil; key = path.Dir(key) { //nolint:revive // removes emptied folders too
			}
		},
	}
}

func bucketStage(t *testing.T) stage {
	server := s3test.NewServer(t, "www")
	stores := map[string]engine.Store{}
	store := func(prefix string) engine.Store {
		if stores[prefix].Sink == nil {
			stores[prefix] = bucketStore(t, server, prefix)
		}
		return stores[prefix]
	}
	return stage{
		world{store, func() testkit.Tree {
			all := testkit.Tree{}
			for _, key := range server.Keys("www") {
				data, _ := server.Get("www", key)
				all[key] = string(data)
			}
			return all
		}},
		func(key, content string) { server.Put("www", key, []byte(content)) },
		func(key string) {
			if err := store("").Sink.Delete(t.Context(), []string{key})[0]; err != nil {
				t.Fatal(err)
			}
		},
	}
}

// A faultySink fails one key's writes, or dies at a change: just before, or just after.
type faultySink struct {
	sinks.Sink
	sources.Placed
	failing   string
	lives     *atomic.Int64
	diesAfter bool
}

var errKilled = fmt.Errorf("%w: killed", sinks.ErrUnavailable)

func (s faultySink) change(do func()) error {
	left := s.lives.Add(-1)
	if left >= 0 || left == -1 && s.diesAfter {
		do()
	}
	if left < 0 {
		return errKilled
	}
	return nil
}

type faultyUpload struct {
	sinks.Upload
	sink faultySink
}

func (s faultySink) Create(ctx context.Context, object sinks.Object) (sinks.Upload, error) {
	if object.Key == s.failing {
		return nil, errInjected
	}
	upload, err := s.Sink.Create(ctx, object)
	return faultyUpload{upload, s}, err
}

// Commit makes an object visible in a bucket, and in a folder Publish may.
func (u faultyUpload) Commit(headers map[string]string) (err error) {
	if killed := u.sink.change(func() { err = u.Upload.Commit(headers) }); killed != nil {
		u.Abort()
		return killed
	}
	return err
}

func (u faultyUpload) Stamp() (etag string, mtimeNs int64) { return u.Upload.(sinks.Stamped).Stamp() }

func (s faultySink) Publish(ctx context.Context, uploads []sinks.Upload) (errs []error) {
	var inner []sinks.Upload
	for _, upload := range uploads {
		inner = append(inner, upload.(faultyUpload).Upload)
	}
	if killed := s.change(func() { errs = s.Sink.Publish(ctx, inner) }); killed != nil {
		for _, upload := range inner {
			upload.Abort()
		}
		return slices.Repeat([]error{killed}, len(uploads))
	}
	return errs
}

func (s faultySink) Delete(ctx context.Context, keys []string) []error {
	errs := make([]error, len(keys))
	for i := range keys {
		errs[i] = cmp.Or(s.change(func() { errs[i] = s.Sink.Delete(ctx, keys[i:i+1])[0] }), errs[i])
	}
	return errs
}

type history struct {
	*testing.T
	stage
	random            *rand.Rand
	key               *ecdsa.PrivateKey
	source, strangers testkit.Tree
	log               []string
	options           engine.Options
}

// newHistory prints its steps if the test fails. Each kind of history has its own stream
// of random numbers.
func newHistory(t *testing.T, on stage, seed, stream uint64) *history {
	h := &history{T: t, stage: on, random: rand.New(rand.NewPCG(seed, stream)), source: testkit.Tree{}, strangers: testkit.Tree{}}
	h.options = h.options.WithThresholds(tuningtest.ForSeed(seed))
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(strings.Join(h.log, "\n"))
		}
	})
	return h
}

var historyKeys = []string{"a.html", "b.css", "c", "c/x", "c/y.html", "d/e/f.txt", "d/e", "g.js", "h"}

func (h *history) one(in int) bool { return h.random.IntN(in) == 0 }
func (h *history) someKey() string { return historyKeys[h.random.IntN(len(historyKeys))] }

// text has few lengths, so that an edit often keeps the size.
func (h *history) text() string {
	return strings.Repeat(fmt.Sprintf("%08x ", h.random.Uint32()), []int{1, 1, 4, 30}[h.random.IntN(4)])
}

func clash(a, b string) bool {
	return a == b || strings.HasPrefix(a, b+"/") || strings.HasPrefix(b, a+"/")
}

func (h *history) clear(key string) {
	for other := range h.source {
		if clash(key, other) {
			h.remove("src/" + other)
			delete(h.source, other)
		}
	}
}

func (h *history) write(key, content string) {
	h.clear(key)
	h.put("src/"+key, content)
	h.source[key] = content
}

func (h *history) below(prefix string) testkit.Tree {
	tree := testkit.Tree{}
	for key, content := range h.all() {
		if key, ok := strings.CutPrefix(key, prefix); ok {
			tree[key] = content
		}
	}
	return tree
}

func (h *history) account() map[string]manifest.Entry {
	dst := h.store("dst/").Source
	account, err := ledger.Open(h.Context(), ledger.Config{Source: dst, ManifestSource: dst, ManifestKey: manifest.Name})
	if err != nil {
		h.Fatal(err)
	}
	entries := map[string]manifest.Entry{}
	for entry, err := range account.Entries() {
		if entries[entry.Key] = entry; err != nil {
			h.Fatal(err)
		}
	}
	return entries
}

// addStranger also takes keys that a dead run claimed and never wrote.
func (h *history) addStranger(key string) {
	if entry, listed := h.account()[key]; listed && entry.Claim != "03" {
		return
	}
	if !slices.ContainsFunc(slices.Collect(maps.Keys(h.below("dst/"))), func(other string) bool { return clash(key, other) }) {
		h.strangers[key] = "a stranger " + h.text()
		h.put("dst/"+key, h.strangers[key])
	}
}

func (h *history) job() engine.EncodeJob {
	job := jobBetween(h.store("src/"), h.store("dst/"))
	job.Format, job.CheckpointInterval = engine.Format{RecordSize: 16, SignKey: h.key}, time.Millisecond
	job.Delete, job.MaxDelete, job.Options = true, all, h.options
	return job
}

func (h *history) run(fault faultySink) {
	job := h.job()
	fault.Sink, fault.Placed = job.Destination.Sink, job.Destination.Sink.(sources.Placed)
	job.Destination.Sink, job.Delete, job.Force, job.PagesLast, job.FailFast = fault, h.one(2), h.one(8), h.one(3), h.one(6)
	if job.Format.RecordSize += h.random.IntN(2); h.one(4) {
		job.Compress, job.CacheControl = "gzip", "no-cache"
	}
	if h.one(8) {
		job.Format.Draft = mice.Draft01
	}
	if h.one(2) {
		job.MaxDelete = nil
	}
	if left := h.someKey(); h.one(5) {
		job.Selection.Match = func(key string) bool { return key != left }
	}
	shards := []int{0, 0, 0, 2}[h.random.IntN(4)]
	for i := range max(shards, 1) {
		job.Selection.Shard = engine.Shard{Index: i, Count: shards}
		summary, err := engine.Encode(h.Context(), job)
		h.log = append(h.log, fmt.Sprintf("  shard %d/%d, delete %t, draft %v: %s, %v", i, shards, job.Delete, job.Format.Draft, counts(summary), err))
	}
	if shards > 0 && !h.one(4) {
		_, err := engine.Merge(h.Context(), engine.MergeJob{Options: h.options, Destination: job.Destination, SignKey: h.key})
		h.log = append(h.log, fmt.Sprint("  merge: ", err))
	}
}

// slip gives arguments that must be refused.
func (h *history) slip() {
	pair := [][2]string{{"dst/", "src/"}, {"src/", "src/keep/"}, {"src/", "src/"}, {"src/keep/", "src/"}, {"src/", ""}}[h.random.IntN(5)]
	if held := h.below("dst/"); pair[0] == "dst/" && len(held) > 0 && maps.Equal(held, h.strangers) {
		return // a folder of plain files is a fair source
	}
	job, before := jobBetween(h.store(pair[0]), h.store(pair[1])), h.all()
	job.Delete, job.Force = true, true
	if _, err := engine.Encode(h.Context(), job); err == nil || !maps.Equal(h.all(), before) {
		h.Fatalf("%q was not refused: %v", pair, err)
	}
}

func (h *history) step() {
	lives := new(atomic.Int64)
	lives.Store(math.MaxInt32)
	key, other, kind := h.someKey(), h.someKey(), h.random.IntN(12)
	h.log = append(h.log, fmt.Sprintln("step", kind, key, other))
	switch kind {
	case 0, 1, 2:
		h.write(key, h.text())
	case 3:
		h.clear(key)
	case 4:
		if content, found := h.source[key]; found {
			h.clear(key)
			h.write(other, content)
		}
	case 5:
		h.addStranger(key)
	case 6:
		h.slip()
	case 7:
		h.run(faultySink{lives: lives})
	case 8:
		h.run(faultySink{lives: lives, failing: key})
	default:
		lives.Store(h.random.Int64N(18))
		h.run(faultySink{lives: lives, diesAfter: h.one(2)})
	}
}

func (h *history) check() {
	held, account := h.below("dst/"), h.account()
	if !maps.Equal(h.below("src/"), h.source) {
		h.Fatal("the source has changed")
	}
	for key, content := range h.strangers {
		if held[key] != content {
			h.Fatalf("the stranger %s has changed", key)
		}
	}
	for key := range held {
		if _, known := account[key]; !known && h.strangers[key] == "" && key != manifest.Name && !strings.HasPrefix(key, sources.StateFolder) {
			h.Fatalf("%s was published and forgotten", key)
		}
	}
	for key, entry := range account {
		if content, found := held[key]; entry.State == manifest.Stored && (!found || !isObjectOf(entry, content)) {
			h.Fatalf("the entry of %s is false", key)
		}
	}
}

// isObjectOf goes by the naive encoder.
func isObjectOf(entry manifest.Entry, object string) bool {
	digest, _ := entry.ParseDigest()
	var payload []byte
	for rest := object[min(len(object), int(entry.EncodedSize-entry.Size)%32):]; rest != ""; rest = rest[min(len(rest), entry.RecordSize+32):] {
		payload = append(payload, rest[:min(len(rest), entry.RecordSize)]...)
	}
	body, proof := naive.Encode(payload, entry.RecordSize, digest.Draft.String())
	return string(body) == object && proof == digest.Proof
}

func (h *history) play() {
	// The two collide when the arguments are nested.
	h.write("anchor", "top")
	h.write("keep/anchor", "below")
	for range 4 {
		h.write(h.someKey(), h.text())
	}
	for range 14 {
		h.step()
		h.check()
	}
	want := maps.Clone(h.strangers)
	for key := range h.strangers {
		h.clear(key)
	}
	for key, content := range h.source {
		body, _ := naive.Encode([]byte(content), 16, "03")
		want[key] = string(body)
	}
	encode(h, h.job(), "")
	h.check()
	held := h.below("dst/")
	if delete(held, manifest.Name); !maps.Equal(held, want) {
		h.Fatalf("DST has %q; want %q", slices.Sorted(maps.Keys(held)), slices.Sorted(maps.Keys(want)))
	}
}

func TestRandomHistoriesHarmNoSourceAndNoStranger(t *testing.T) {
	key := newKey(t)
	for seed := range *histories {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			newStage := diskStage
			if seed%10 == 9 {
				newStage = bucketStage
			}
			h := newHistory(t, newStage(t), uint64(seed), 0)
			if h.one(4) {
				h.key = key
			}
			h.play()
		})
	}
}
