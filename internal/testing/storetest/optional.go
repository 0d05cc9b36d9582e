package storetest

import (
	"errors"
	"slices"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sources"
)

func (s *suite) stamps() {
	for i, size := range []int{s.Large, 10, 0} {
		for _, announced := range []int64{int64(size), sinks.UnknownSize} {
			upload, err := s.sink.Create(s.Context(), sinks.Object{Key: "key", Size: announced, Replace: true, Memory: s.sink.Needs(announced).Least})
			s.must(err)
			stamped, ok := upload.(sinks.Stamped)
			if !ok {
				upload.Abort()
				s.Skip("its uploads have no stamps")
			}
			s.must(Write(upload, testkit.Bytes(byte(i), size), false, 1))
			s.publish(upload, nil)
			s.wantKeys("", "key") // so the listing has what Stat has
			listed := s.stat("key").Version
			if etag, mtimeNs := stamped.Stamp(); etag != listed.ETag || mtimeNs != listed.MtimeNs {
				s.Errorf("%d bytes, announced as %d: the stamp is %q and %d, and the listing has %+v", size, announced, etag, mtimeNs, listed)
			}
		}
	}
}

func (s *suite) listRanges() {
	ranged, ok := s.Source.(sources.Ranged)
	if !ok {
		s.Skip("it lists no ranges")
	}
	for _, key := range []string{sources.StateFolder + "all.1.checkpoint", "-", "a-b", "a.b", "a/b", "a/c/d", "a0", "z", "é"} {
		s.put(key, []byte(key))
	}
	var all []sources.Object
	for object, err := range s.Source.List(s.Context(), "") {
		s.must(errors.Join(err, object.Err))
		all = append(all, object)
	}
	bounds := []string{"", ".", "a", "a.b", "a/", "a/c", "a/c/d", "a/c/e", "a0", "\xc3", "ü"}
	for _, from := range bounds {
		for _, to := range bounds {
			want := slices.DeleteFunc(slices.Clone(all), func(o sources.Object) bool { return o.Key < from || to != "" && o.Key >= to })
			var got []sources.Object
			for object, err := range ranged.ListRange(s.Context(), from, to) {
				s.must(err)
				got = append(got, object)
			}
			if !slices.Equal(got, want) {
				s.Fatalf("ListRange(%q, %q) = %v, want %v", from, to, got, want)
			}
		}
	}
}
