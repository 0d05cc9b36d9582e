package storetest

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

// sizes goes from long to short, which shows stale bytes in reused buffers.
func (s *suite) sizes() {
	for i, size := range []int{s.Large, s.Large - 1, segment + 1, 4096, 1, 0} {
		data := testkit.Bytes(byte(i), size)
		s.publish(s.start("key", data, i%2 == 0, nil), nil)
		s.wantContent("key", data)
	}
	s.wantKeys("", "key")
}

func (s *suite) unknownSize() {
	for _, size := range []int{s.Large, 10, 0} {
		data := testkit.Bytes(2, size)
		upload, err := s.sink.Create(s.Context(), sinks.Object{
			Key: "key", Size: sinks.UnknownSize, Replace: true, Memory: s.sink.Needs(sinks.UnknownSize).Least,
		})
		s.must(err)
		s.must(Write(upload, data, false, 1))
		s.publish(upload, nil)
		s.wantContent("key", data)
	}
}

func (s *suite) headers() {
	early := map[string]string{
		"content-type": "text/css; charset=utf-8", "content-encoding": "gzip", "cache-control": "max-age=60",
		"content-disposition": `attachment; filename="a b"`, "content-language": "de", "x-amz-meta-owner": "Team A",
	}
	late := maps.Clone(early)
	late["x-amz-meta-digest"] = "mi-sha256-03=a+/="
	for _, size := range []int{0, 10, s.Large} {
		key, data, want := fmt.Sprint(size), testkit.Bytes(3, size), late
		s.publish(s.start(key, data, true, early), late)
		s.wantContent(key, data) // nobody tried to gunzip it
		if !s.KeepsHeaders {
			want = nil
		} else if s.sink.Needs(int64(size)).HeadersFirst {
			want = early
		}
		for _, access := range []sources.Access{sources.Backward, sources.Sparse} {
			if got, err := s.open(s.stat(key), access).Headers(); err != nil || !maps.Equal(got, want) {
				s.Errorf("%d bytes, access %d: headers %v, %v; want %v", size, access, got, err, want)
			}
		}
	}
}

func (s *suite) wholeOrNotAtAll() {
	// Without a lock, a folder has no hidden place for unfinished files.
	lock, err := s.sink.Lock(s.Context(), "all", func(string) bool { return true })
	s.must(err)
	defer func() { s.must(lock.Release()) }()
	s.put("old", []byte("old"))
	for _, size := range []int{10, s.Large} {
		data := testkit.Bytes(4, size)
		uploads := []sinks.Upload{s.start("old", data, true, nil), s.start("new", data, true, nil)}
		for _, upload := range uploads {
			s.wantContent("old", []byte("old"))
			s.wantKeys("", "old")
			upload.Abort()
			upload.Abort()
		}
		s.wantContent("old", []byte("old"))
		s.wantMissing("new")
	}
	upload := s.start("new", []byte("new"), false, nil)
	s.publish(upload, nil)
	upload.Abort()
	s.wantContent("new", []byte("new"))
}

func (s *suite) abortAfterCancel() {
	ctx, cancel := context.WithCancel(s.Context())
	defer cancel()
	size := int64(s.Large)
	upload, err := s.sink.Create(ctx, sinks.Object{Key: "key", Size: size, Memory: s.sink.Needs(size).Least})
	s.must(err)
	s.must(Write(upload, testkit.Bytes(5, s.Large/2), false, 1))
	cancel()
	upload.Abort()
	s.wantKeys("")
	s.wantKeys(sources.StateFolder)
}

func (s *suite) delete() {
	for _, key := range []string{"a", "b/c", "b/d"} {
		s.put(key, []byte(key))
	}
	if errs := s.sink.Delete(s.Context(), []string{"a", "missing", "b/c", "x/y"}); !slices.Equal(errs, make([]error, 4)) {
		s.Fatalf("Delete = %v, want four nils", errs)
	}
	s.wantKeys("", "b/d")
}

func (s *suite) locks() {
	lock := func(sink sinks.Sink, name string) (sinks.Lock, error) {
		return sink.Lock(s.Context(), name, func(other string) bool { return name == "all" || other == "all" })
	}
	wantLocked := func(name string) {
		s.Helper()
		if _, err := lock(s.NewSink(), name); !errors.Is(err, sinks.ErrLocked) {
			s.Fatalf("lock %s: %v, want ErrLocked", name, err)
		}
	}
	first, err := lock(s.sink, "0of2")
	s.must(err)
	second, err := lock(s.NewSink(), "1of2")
	s.must(err)
	wantLocked("0of2")
	wantLocked("all")
	s.put("key", testkit.Bytes(6, s.Large))
	select {
	case err := <-first.Lost():
		s.Fatalf("a live lock was lost: %v", err)
	default:
	}
	s.must(errors.Join(first.Release(), second.Release()))

	all, err := lock(s.sink, "all")
	s.must(err)
	wantLocked("1of2")
	s.must(all.Release())
	s.wantKeys("", "key")
	s.wantKeys(sources.StateFolder)
}
