package engine_test

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"flag"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/engine/internal/tuning/tuningtest"
	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sinks"
)

// checker is what testing.T and rapid.T have in common.
type checker interface {
	Helper()
	Fatalf(format string, args ...any)
}

var errInjected = errors.New("injected fault")

func numbered(count int) map[string]string {
	contents := map[string]string{}
	for i := range count {
		contents[fmt.Sprintf("k%02d", i)] = strings.Repeat(fmt.Sprint(i), 10*i)
	}
	return contents
}

var smallThresholds = flag.Bool("small", false, "give the tests' jobs the smallest thresholds")

func options() engine.Options {
	if *smallThresholds {
		return engine.Options{}.WithThresholds(tuningtest.Smallest())
	}
	return engine.Options{}
}

func newJob(src, dst *bucket) engine.EncodeJob {
	return engine.EncodeJob{Options: options(), Source: src, Destination: dst.destination(), Format: engine.Format{RecordSize: 16}}
}

func newKey(t *testing.T) *ecdsa.PrivateKey {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	return key
}

// counts gives done, skipped, deleted and the failed keys.
func counts(s engine.Summary) string {
	var failed []string
	for _, f := range s.Failures {
		failed = append(failed, f.Key)
	}
	return fmt.Sprintf("done %d, skipped %d, deleted %d, failed %v", s.Done, s.Skipped, s.Deleted, failed)
}

// encode runs a job that must end, with these counts unless want is empty.
func encode(t checker, job engine.EncodeJob, want string) engine.Summary {
	t.Helper()
	summary, err := engine.Encode(context.Background(), job)
	if err != nil || want != "" && counts(summary) != want || want == "" && len(summary.Failures) > 0 {
		t.Fatalf("got %s, %v, error %v; want %s", counts(summary), summary.Failures, err, want)
	}
	return summary
}

// refused runs a job that must fail with this text.
func refused(t *testing.T, job engine.EncodeJob, text string) {
	t.Helper()
	if _, err := engine.Encode(t.Context(), job); err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got error %v; want one with %q", err, text)
	}
}

func entriesOf(t checker, dst *bucket) (entries []manifest.Entry) {
	t.Helper()
	file, err := engine.OpenManifest(context.Background(), dst.destination(), nil)
	if err != nil {
		t.Fatalf("%v", err)
	}
	for entry, err := range file.Entries() {
		if err != nil {
			t.Fatalf("%v", err)
		}
		entries = append(entries, entry)
	}
	return entries
}

// mirrors checks by the naive encoder that dst is src's draft-03 form, and no more.
func mirrors(t checker, src, dst *bucket, recordSize int) {
	t.Helper()
	var keys []string
	for _, entry := range entriesOf(t, dst) {
		keys = append(keys, entry.Key)
		body, proof := naive.Encode([]byte(src.text(entry.Key)), recordSize, "03")
		if dst.text(entry.Key) != string(body) || entry.Digest != "mi-sha256-03="+base64.StdEncoding.EncodeToString(proof[:]) {
			t.Fatalf("%s is not the encoded source", entry.Key)
		}
	}
	if !slices.Equal(keys, src.keys()) {
		t.Fatalf("the manifest has %v, and the source %v", keys, src.keys())
	}
	if state := stateOf(dst); len(state) > 0 {
		t.Fatalf("working state was left: %v", state)
	}
}

func stateOf(dst *bucket) []string {
	return slices.DeleteFunc(dst.keys(), func(key string) bool { return !strings.HasPrefix(key, ".micebatch/") })
}

func verifies(t checker, dst *bucket) {
	t.Helper()
	if summary, err := engine.Verify(context.Background(), engine.VerifyJob{Encoded: dst.encoded()}); err != nil || len(summary.Failures) > 0 {
		t.Fatalf("verify: %v, error %v", summary.Failures, err)
	}
}

// failing returns a hook that fails one operation on one key.
func failing(op, key string, cause error) func(string, string) error {
	return func(gotOp, gotKey string) error {
		if gotOp == op && gotKey == key {
			return cause
		}
		return nil
	}
}

// crashing runs something, and lets dst take only so many more changes.
func crashing(dst *bucket, changes int, run func()) {
	var seen atomic.Int64
	dst.hook = func(op, _ string) error {
		if (op == "publish" || op == "delete") && seen.Add(1) > int64(changes) {
			return fmt.Errorf("%w: power cut", sinks.ErrUnavailable)
		}
		return nil
	}
	run()
	dst.hook = nil
}

// fewerIfShort is for the run under the race detector, which is several times slower.
func fewerIfShort(seeds int) int {
	if testing.Short() {
		return seeds / 4
	}
	return seeds
}
