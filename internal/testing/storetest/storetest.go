// Package storetest is the conformance suite that every source and sink passes.
// It knows them only by their interfaces, and checks each through the other.
package storetest

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"slices"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// A Store is one root, which starts empty.
type Store struct {
	Source sources.Source
	// NewSink returns another sink for the root, as another run would have.
	NewSink func() sinks.Sink
	// KeepsHeaders says that the store has a place for headers.
	KeepsHeaders bool
	// Large is a size that takes the path for large objects, in three parts or more.
	Large int
}

// Run tests a kind of store. It calls open for each test.
func Run(t *testing.T, open func(*testing.T) Store) {
	for name, test := range map[string]func(*suite){
		"EmptyRoot":        (*suite).emptyRoot,
		"ListOrder":        (*suite).listOrder,
		"OddKeys":          (*suite).oddKeys,
		"StateFolder":      (*suite).stateFolder,
		"ReadRanges":       (*suite).readRanges,
		"ChangedVersion":   (*suite).changedVersion,
		"Sizes":            (*suite).sizes,
		"UnknownSize":      (*suite).unknownSize,
		"Headers":          (*suite).headers,
		"WholeOrNotAtAll":  (*suite).wholeOrNotAtAll,
		"AbortAfterCancel": (*suite).abortAfterCancel,
		"Delete":           (*suite).delete,
		"Locks":            (*suite).locks,
		"Stamps":           (*suite).stamps,
		"ListRanges":       (*suite).listRanges,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			store := open(t)
			test(&suite{T: t, Store: store, sink: store.NewSink()})
		})
	}
}

type suite struct {
	*testing.T
	Store
	sink sinks.Sink
}

func (s *suite) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

// segment is about the codec's, and divides no part size.
const segment = 516<<10 + 7

// InSegments calls do for each piece of size bytes, from several goroutines that
// take the pieces in order, as the codec does.
func InSegments(size int, backward bool, workers int, do func(from, to int) error) error {
	var starts []int
	for from := 0; from < size; from += segment {
		starts = append(starts, from)
	}
	if backward {
		slices.Reverse(starts)
	}
	var group errgroup.Group
	group.SetLimit(workers)
	for _, from := range starts {
		group.Go(func() error { return do(from, min(from+segment, size)) })
	}
	return group.Wait()
}

// Write gives an upload all its bytes.
func Write(upload sinks.Upload, data []byte, backward bool, workers int) error {
	return InSegments(len(data), backward, workers, func(from, to int) error {
		// The sink must have copied the bytes by the time WriteAt returns.
		piece := bytes.Clone(data[from:to])
		defer clear(piece)
		_, err := upload.WriteAt(piece, int64(from))
		return err
	})
}

// Read returns all of a reader's bytes.
func Read(reader io.ReaderAt, size int64, backward bool) ([]byte, error) {
	data := make([]byte, size)
	return data, InSegments(len(data), backward, 3, func(from, to int) error {
		n, err := reader.ReadAt(data[from:to], int64(from))
		if n == to-from {
			return nil
		}
		return errors.Join(err, io.ErrUnexpectedEOF)
	})
}

// start writes an object, with the least memory, and does not commit it.
func (s *suite) start(key string, data []byte, backward bool, headers map[string]string) sinks.Upload {
	s.Helper()
	needs := s.sink.Needs(int64(len(data)))
	if needs.Least < 0 || needs.Least > needs.Most {
		s.Fatalf("Needs(%d) = %+v", len(data), needs)
	}
	upload, err := s.sink.Create(s.Context(), sinks.Object{
		Key: key, Size: int64(len(data)), Headers: headers, Replace: true, Backward: backward, Memory: needs.Least,
	})
	s.must(err)
	s.must(Write(upload, data, backward, 3))
	return upload
}

func (s *suite) publish(upload sinks.Upload, headers map[string]string) {
	s.Helper()
	s.must(upload.Commit(headers))
	errs := s.sink.Publish(s.Context(), []sinks.Upload{upload})
	if len(errs) != 1 || errs[0] != nil {
		s.Fatalf("Publish = %v, want one nil", errs)
	}
}

func (s *suite) put(key string, data []byte) {
	s.Helper()
	s.publish(s.start(key, data, false, nil), nil)
}

func (s *suite) stat(key string) sources.Object {
	s.Helper()
	object, err := s.Source.Stat(s.Context(), key)
	s.must(err)
	return object
}

func (s *suite) open(object sources.Object, access sources.Access) sources.Reader {
	s.Helper()
	least, _ := s.Source.Memory(object.Size)
	reader, err := s.Source.Open(s.Context(), object, access, least)
	s.must(err)
	s.Cleanup(func() { s.must(reader.Close()) })
	return reader
}

func (s *suite) wantContent(key string, want []byte) {
	s.Helper()
	object := s.stat(key)
	reader := s.open(object, sources.Forward)
	got, err := Read(reader, object.Size, false)
	s.must(errors.Join(err, reader.Check()))
	if !bytes.Equal(got, want) {
		s.Fatalf("%q holds %d bytes that are not the %d written", key, len(got), len(want))
	}
}

func (s *suite) wantMissing(key string) {
	s.Helper()
	if _, err := s.Source.Stat(s.Context(), key); !errors.Is(err, fs.ErrNotExist) {
		s.Fatalf("Stat(%q) = %v, want ErrNotExist", key, err)
	}
}

// wantKeys also checks that Stat agrees with the listing.
func (s *suite) wantKeys(folder string, want ...string) {
	s.Helper()
	var got []string
	for object, err := range s.Source.List(s.Context(), folder) {
		s.must(errors.Join(err, object.Err))
		if stat := s.stat(object.Key); stat != object {
			s.Errorf("List gave %+v, and Stat %+v", object, stat)
		}
		got = append(got, object.Key)
	}
	if !slices.Equal(got, want) {
		s.Fatalf("List(%q) = %q, want %q", folder, got, want)
	}
}
