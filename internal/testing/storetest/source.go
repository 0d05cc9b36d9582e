package storetest

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

func (s *suite) emptyRoot() {
	s.wantKeys("")
	s.wantKeys(sources.StateFolder)
	s.wantMissing("nothing")
}

func (s *suite) listOrder() {
	// A walk that sorts each folder by name would put a/b before a-b and a.b.
	keys := []string{"B", "a-b", "a.b", "a/b", "a/c/d", "a0", "z", "é"}
	for _, key := range slices.Backward(keys) {
		s.put(key, []byte(key))
	}
	s.wantKeys("", keys...)
	s.wantMissing("a/x")
	for range s.Source.List(s.Context(), "") { //nolint:errcheck // only the stop is under test
		break // a listing that went on would panic
	}
}

func (s *suite) oddKeys() {
	keys := []string{"100%", "a b", "a%20b", "a%2Fb", "a&b=c#d", "a+b", "it's", "日本語/ü"}
	if runtime.GOOS != "windows" {
		keys = append(keys, "tab\there", "line\nbreak", `<"q"?>`, `back\slash`)
	}
	for i, key := range keys {
		s.put(key, []byte(key))
		s.wantContent(key, []byte(key))
		if respeller, ok := s.sink.(sinks.Respeller); ok { // SeaweedFS lists a backslash as a slash
			var err error
			keys[i], err = respeller.Spelling(s.Context(), key)
			s.must(err)
		}
	}
	s.wantKeys("", slices.Sorted(slices.Values(keys))...)
}

func (s *suite) stateFolder() {
	state := sources.StateFolder + "all.1.checkpoint"
	for _, key := range []string{state, ".micebatch-notes", "z"} {
		s.put(key, []byte(key))
	}
	s.wantKeys("", ".micebatch-notes", "z")
	s.wantKeys(sources.StateFolder, state)
	s.wantContent(state, []byte(state))
}

func (s *suite) readRanges() {
	data := testkit.Bytes(1, s.Large)
	s.put("large", data)
	object, random := s.stat("large"), rand.New(rand.NewPCG(1, 2))
	for _, access := range []sources.Access{sources.Forward, sources.Backward, sources.Sparse} {
		reader := s.open(object, access)
		for range 2 {
			got, err := Read(reader, object.Size, access == sources.Backward)
			if err != nil || !bytes.Equal(got, data) {
				s.Fatalf("access %d: wrong bytes, or %v", access, err)
			}
		}
		for range 20 {
			from := random.IntN(len(data))
			got := make([]byte, random.IntN(min(len(data)-from, 3*segment)))
			if _, err := reader.ReadAt(got, int64(from)); err != nil || !bytes.Equal(got, data[from:][:len(got)]) {
				s.Fatalf("access %d: %d bytes at %d are wrong, or %v", access, len(got), from, err)
			}
		}
		tail := make([]byte, 10)
		if n, err := reader.ReadAt(tail, object.Size-4); !errors.Is(err, io.EOF) || !bytes.Equal(tail[:n], data[len(data)-4:]) {
			s.Errorf("access %d: across the end: %d, %v", access, n, err)
		}
		if n, err := reader.ReadAt(tail, object.Size+1); n != 0 || !errors.Is(err, io.EOF) {
			s.Errorf("access %d: past the end: %d, %v", access, n, err)
		}
		s.must(reader.Check())
	}
}

func (s *suite) changedVersion() {
	s.put("key", []byte("first"))
	old := s.stat("key")
	for s.stat("key").Version == old.Version { // file times are coarse
		s.put("key", []byte("other"))
	}
	reader, err := s.Source.Open(s.Context(), old, sources.Forward, old.Size)
	if err == nil {
		defer reader.Close()
		_, err = Read(reader, old.Size, false)
		err = errors.Join(err, reader.Check())
	}
	if !errors.Is(err, sources.ErrChanged) {
		s.Fatalf("reading a version that was replaced: %v, want ErrChanged", err)
	}
}
