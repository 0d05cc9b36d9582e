package disk

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/micebatch/micebatch/internal/files"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

// A coldFile is large enough for direct reads, and its last piece has one byte.
type coldFile struct {
	*testing.T
	path    string
	content []byte
}

// open drops the file from the cache.
func (f coldFile) open() *reader {
	source := New(filepath.Dir(f.path), Options{Direct: true})
	object, err := source.Stat(f.Context(), filepath.Base(f.path))
	if err = errors.Join(err, files.SyncFiles([]string{f.path})); err != nil {
		f.Fatal(err)
	}
	opened, err := source.Open(f.Context(), object, sources.Backward, 0)
	if err != nil {
		f.Fatal(err)
	}
	f.Cleanup(func() { opened.Close() })
	r := opened.(*reader)
	direct, err := r.file.OpenDirect(pieceSize)
	if err != nil || errors.Join(direct.Close(), files.Evict(f.path)) != nil || !r.file.IsCold(object.Size) {
		f.Skip("this file system has no direct reads, or keeps its files cached")
	}
	return r
}

func (f coldFile) wantDigest(r *reader, recordSize int) {
	f.Helper()
	encoder := mice.Encoder{RecordSize: recordSize}
	want, _ := encoder.Sum(f.Context(), bytes.NewReader(f.content), r.object.Size)
	if got, err := encoder.Sum(f.Context(), r, r.object.Size); errors.Join(err, r.Check()) != nil || got.Proof != want.Proof {
		f.Errorf("got %v, error %v", got, err)
	}
}

func (r *reader) isDirect() bool { return r.direct != nil && r.direct.direct != nil }

// newColdFile also returns a way to run a subtest on the file, freshly opened.
func newColdFile(t *testing.T) (path string, content []byte, run func(name string, test func(coldFile, *reader))) {
	path, content = filepath.Join(t.TempDir(), "large"), testkit.Bytes(1, leastForDirect+1)
	if err := os.WriteFile(path, content, 0o644); err != nil {
		t.Fatal(err)
	}
	return path, content, func(name string, test func(coldFile, *reader)) {
		t.Run(name, func(t *testing.T) {
			f := coldFile{t, path, content}
			test(f, f.open())
		})
	}
}

func TestDirectReadsGiveTheFilesBytes(t *testing.T) {
	path, content, run := newColdFile(t)
	run("two passes, with reads that straddle pieces", func(f coldFile, r *reader) {
		if f.wantDigest(r, 1000); !r.isDirect() || r.direct.lowest != 0 {
			f.Error("the file was not read directly")
		}
		f.wantDigest(r, 4096)
	})
	run("the cache is left alone", func(f coldFile, r *reader) {
		p := make([]byte, mostForDirectRead)
		for offset := int64(leastForDirect - len(p)); offset >= 0; offset -= int64(len(p)) {
			if _, err := r.ReadAt(p, offset); err != nil || !bytes.Equal(p, content[offset:][:len(p)]) {
				f.Fatal(offset, err)
			}
		}
		if !r.file.IsCold(r.object.Size) {
			f.Error("the file is cached")
		}
	})
	run("any order gives the right bytes", func(f coldFile, r *reader) {
		var readers sync.WaitGroup
		for seed := range uint64(4) {
			readers.Go(func() {
				random, buffer := rand.New(rand.NewPCG(seed, 0)), make([]byte, mostForDirectRead)
				for around := len(content); around > 0; around -= 1 << 20 {
					offset := min(max(around-2*pieceSize+random.IntN(4*pieceSize), 0), len(content))
					p := buffer[:random.IntN(len(buffer))]
					if n, _ := r.ReadAt(p, int64(offset)); !bytes.Equal(p[:n], content[offset:min(offset+len(p), len(content))]) {
						f.Errorf("%d bytes at %d are wrong", len(p), offset)
					}
				}
			})
		}
		readers.Wait()
	})
	run("direct reads that fail are made again", func(f coldFile, r *reader) {
		r.direct.isOn(leastForDirect)
		misaligned := make([]byte, piecesHeld*pieceSize+1)[1:]
		r.direct.direct.Memory = misaligned
		f.wantDigest(r, 4096)
	})
	run("a file that is cut", func(f coldFile, r *reader) {
		_, err := r.ReadAt(make([]byte, 1), leastForDirect)
		if err = errors.Join(err, os.Truncate(path, pieceSize+5)); err != nil || !r.isDirect() {
			f.Fatal(err)
		}
		if _, err := (mice.Encoder{}).Sum(f.Context(), r, r.object.Size); !errors.Is(err, sources.ErrChanged) || !errors.Is(r.Check(), sources.ErrChanged) {
			f.Error(err)
		}
	})
}

func TestWhatIsReadDirectly(t *testing.T) {
	path, content, run := newColdFile(t)
	run("a cached file is read from the cache", func(f coldFile, r *reader) {
		if _, err := os.ReadFile(path); err != nil {
			f.Fatal(err)
		}
		if f.wantDigest(r, 4096); r.isDirect() {
			f.Error("it was read directly")
		}
	})
	run("a file that may be opened again", func(f coldFile, r *reader) {
		r.KeepCached()
		if f.wantDigest(r, 4096); r.file.IsCold(r.object.Size) {
			f.Error("it is not cached")
		}
	})
	run("long reads go through the cache", func(f coldFile, r *reader) {
		if _, err := r.ReadAt(make([]byte, mostForDirectRead+1), leastForDirect-mostForDirectRead); err != nil || r.isDirect() {
			f.Error("it was read directly, or", err)
		}
	})
	run("one file at a time", func(f coldFile, r *reader) {
		second := f.open()
		_, err := r.ReadAt(make([]byte, 1), leastForDirect)
		if f.wantDigest(second, 4096); err != nil || !r.isDirect() || second.isDirect() {
			f.Error(err, r.isDirect(), second.isDirect())
		}
	})
	for size, want := range map[int]bool{leastForReadAhead - 1: false, leastForDirect - 1: false, leastForDirect: true} {
		if err := os.WriteFile(path, content[:size], 0o644); err != nil {
			t.Fatal(err)
		}
		run("around the thresholds", func(f coldFile, r *reader) {
			if f.wantDigest(r, 4096); r.isDirect() != want || (r.ahead != nil) != (size >= leastForReadAhead) {
				f.Errorf("%d bytes: direct is %v", size, r.isDirect())
			}
		})
	}
}
