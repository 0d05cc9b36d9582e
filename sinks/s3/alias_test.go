package s3_test

import (
	"errors"
	"strings"
	"testing"

	"golang.org/x/text/unicode/norm"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sinks/s3"
)

var aliases = []struct {
	a, b    string
	respell func(string) string
}{
	{`a\b`, "a/b", strings.NewReplacer(`\`, "/").Replace},
	{`a\b/c`, `a/b\c`, strings.NewReplacer(`\`, "/").Replace},
	{"a//b", "a/b", strings.NewReplacer("//", "/").Replace},
	{"cafe\u0301", "caf\u00e9", norm.NFC.String},
}

func wantCollision(t *testing.T, err error, first, second string) {
	t.Helper()
	if !errors.Is(err, sinks.ErrConflict) || !strings.Contains(err.Error(), first) || !strings.Contains(err.Error(), second) {
		t.Errorf("%+q after %+q: %v", second, first, err)
	}
}

func TestTheSecondOfTwoMergedKeysFails(t *testing.T) {
	t.Parallel()
	for _, pair := range aliases {
		for first, second := range map[string]string{pair.a: pair.b, pair.b: pair.a} {
			server := s3test.NewServer(t, "bucket")
			server.Intercept(s3test.Respelling(pair.respell))
			inRun := func(work func(*run)) {
				sink := newRun(t, server.Config(), s3.Options{})
				lock := sink.hold("all")
				work(sink)
				must(t, lock.Release())
			}
			inRun(func(sink *run) {
				upload, err := sink.Create(t.Context(), sinks.Object{Key: first})
				must(t, err)
				wantCollision(t, sink.put(second, nil, nil), first, second)
				must(t, upload.Commit(nil))
				wantCollision(t, sink.put(second, nil, nil), first, second)
			})
			inRun(func(sink *run) {
				must(t, sink.put(first, []byte("first"), nil))
				wantCollision(t, sink.put(second, nil, nil), first, second)
				must(t, sink.Delete(t.Context(), []string{second})[0])
			})
			wantObject(t, server, pair.respell(first), []byte("first"))
			inRun(func(sink *run) {
				must(t, sink.Delete(t.Context(), []string{first})[0])
				must(t, sink.put(second, nil, nil))
				must(t, sink.Delete(t.Context(), []string{second})[0])
			})
			wantKeys(t, server)
		}
	}
}

func TestAliasesAreTwoKeysElsewhere(t *testing.T) {
	server, sink := setup(t)
	for _, pair := range aliases {
		must(t, errors.Join(sink.put(pair.a, []byte("a"), nil), sink.put(pair.b, []byte("b"), nil)))
		wantObject(t, server, pair.a, []byte("a"))
	}
	if state := server.Keys("bucket")[0]; strings.Contains(state, ".micebatch") || len(server.Requests("PutObject")) != 2*len(aliases)+1 {
		t.Errorf("%d PUTs; the first key is %q", len(server.Requests("PutObject")), state)
	}
}
