package plan

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

var errBroken = errors.New("broken")

// listing reads words like "a" or "a:link". A plain one is as its plain entry has it.
func listing(words string) Items {
	return func(yield func(*Item, error) bool) {
		for word := range strings.FieldsSeq(words) {
			key, kind, _ := strings.Cut(word, ":")
			it := &Item{Object: sources.Object{Key: key, Size: 5, Version: sources.Version{ETag: "first"}}}
			switch kind {
			case "touched":
				it.Version.ETag = "second"
			case "moved":
				it.Inode++
			case "unstamped":
				it.Version = sources.Version{}
			case "longer":
				it.Size++
			case "empty":
				it.Size = 0
			case "link":
				it.Ignored = sources.Link
			case "unreadable":
				it.Err = errBroken
			case "missing":
				it.Err = fs.ErrNotExist
			case "cut":
				yield(nil, errBroken)
				return
			}
			if !yield(it, nil) {
				return
			}
		}
	}
}

func entries(words string) manifest.Entries {
	var all []manifest.Entry
	for word := range strings.FieldsSeq(words) {
		key, kind, _ := strings.Cut(word, ":")
		entry := manifest.Entry{Key: key, Size: 5, EncodedSize: 5, Digest: "proof", Source: manifest.Source{ETag: "first", Location: "0"}}
		switch kind {
		case "doubt":
			entry.State = manifest.InDoubt
		case "untrusted":
			entry = manifest.Entry{Key: key, State: manifest.InDoubt}
		case "claimed":
			entry = manifest.Entry{Key: key, State: manifest.InDoubt, Claim: "03"}
		case "released":
			entry.Source.Location = ""
		case "unstamped":
			entry.Source.ETag = ""
		}
		all = append(all, entry)
	}
	return manifest.Slice(all)
}

// rules exclude the keys that start with x, and deal those with y to another shard.
func rules(r Rules, settings Verdict) Rules {
	r.MaxOthersNewKeys = 10
	r.Matches = func(key string) bool { return key[0] != 'x' }
	r.Owns = func(key string) bool { return key[0] != 'y' }
	r.Reserved = func(key string) bool { return key == "reserved" }
	r.Settings = func(*Item, *manifest.Entry) Verdict { return settings }
	return r
}

var actionNames = map[Action]string{Encode: "encode", Compare: "examine", Recheck: "settle", Skip: "skip", Ignore: "ignore", Keep: "keep", Fail: "fail"}

func TestWhatIsSkipped(t *testing.T) {
	hiding := Rules{Probe: func(key string) (*Item, error) { return &Item{Object: sources.Object{Key: key, Size: 5}}, nil }}
	for _, c := range []struct {
		source, entry, held string
		rules               Rules
		settings            Verdict
		want                string
	}{
		{"a", "a", "a", Rules{}, Same, "skip: unchanged"},
		{"a", "", "", Rules{}, Same, "encode: new"},
		{"a", "", "a", Rules{}, Same, "encode: new, taken"},
		{"a/b/c", "", "a a-b a-b/c a.css b", hiding, Same, "encode: new, taken"},
		{"a/b/c", "", "a/b", hiding, Same, "encode: new, taken"},
		{"a/b/c", "", "a-b a/a a/b-c a/b/d", hiding, Same, "encode: new"},
		{"a/b", "a/b", "a", hiding, Same, "skip: unchanged"},
		{"a/b", "a/b", "a-b", hiding, Same, "encode: the output is missing"},
		{"a/b/c", "", "a", Rules{}, Same, "encode: new"},
		{"a", "a:claimed", "a", Rules{}, Same, "encode: new, taken"},
		{"a", "a:untrusted", "a", Rules{}, Same, "encode: its entry cannot be trusted"},
		{"a", "a:doubt", "a", Rules{}, Same, "encode: an interrupted run may have replaced it"},
		{"a:longer", "a", "a", Rules{}, Same, "encode: the source changed"},
		{"a", "a", "a", Rules{}, Different, "encode: the settings changed"},
		{"a", "a", "a", Rules{}, Unsure, "examine: the settings changed"},
		{"a", "a", "a", Rules{Force: true}, Same, "encode: forced"},
		{"a:touched", "a", "", Rules{}, Same, "encode: the output is missing"},
		{"a", "a", "a:link", Rules{}, Same, "encode: the output is missing"},
		{"a:touched", "a", "a:longer", Rules{}, Same, "encode: the output has the wrong size"},
		{"a:touched", "a", "a", Rules{}, Unsure, "examine: the source changed, restamped"},
		{"a:moved", "a", "a", Rules{}, Same, "examine: the source changed, restamped"},
		{"a", "a", "a", Rules{SourceFingerprint: 7}, Same, "examine: the source changed, restamped"},
		{"a", "a:released", "a", Rules{SourceFingerprint: 7}, Same, "skip: unchanged"},
		{"a:unstamped", "a:unstamped", "a", Rules{}, Same, "examine: the source changed, restamped"},
	} {
		var got string
		_, err := rules(c.rules, c.settings).Plan(t.Context(), listing(c.source), entries(c.entry), listing(c.held), func(step Step) error {
			if got += actionNames[step.Action] + ": " + step.Reason; step.Existing != nil {
				got += ", taken"
			}
			if step.StampChanged {
				got += ", restamped"
			}
			return nil
		})
		if err != nil || got != c.want {
			t.Errorf("%s, %s and %s: got %q, error %v; want %q", c.source, c.entry, c.held, got, err, c.want)
		}
	}
}

func TestStepsAndDeletions(t *testing.T) {
	deleting := Rules{Delete: true}
	for _, c := range []struct {
		name, source, entries, held string
		rules                       Rules
		steps, toDelete             string
		err                         error
	}{
		{"without --delete", "b", "a b c", "a b c", Rules{}, "keep a, skip b, keep c", "", nil},
		{"with it", "b", "a b c", "a b c stranger", deleting, "skip b", "a c", nil},
		{"not ours to decide", "x1 y1", "reserved x2 y2", "", deleting, "", "", nil},
		{"a reserved key", "reserved", "", "", Rules{}, "fail reserved", "", nil},
		{"a listing that breaks", "b c:cut", "a b d", "b", deleting, "skip b", "a", errBroken},
		{"an unread folder", "d/:unreadable", "d/a e", "", deleting, "fail d/", "", ErrIncomplete},
		{"a link where a folder was", "d:link d-x", "d-old d/a e", "", deleting, "ignore d, encode d-x, keep d/a", "d-old e", nil},
		{"an unreadable file", "a:unreadable", "a", "a", deleting, "fail a", "", nil},
		{"an unreadable output", "a", "", "a:unreadable", Rules{}, "fail a", "", nil},
		{"a destination that breaks", "a", "", "a:cut", Rules{}, "", "", errBroken},
		{"doubt is settled", "x1", "a:doubt x1:doubt y1:doubt", "", Rules{}, "keep a, settle a, settle x1", "", nil},
		{"claims of a dead run", "", "a:claimed b:claimed", "a", deleting, "settle a, settle b", "a", nil},
		{"named keys", "b:missing c:missing", "a b d", "", Rules{Named: true, Delete: true}, "ignore c", "b", nil},
		{"named keys, kept", "b:missing", "a b", "", Rules{Named: true}, "fail b", "", nil},
		{"a folder's marker", "d:empty d-x:empty d/a", "d", "d", Rules{RealFolders: true, Delete: true}, "encode d-x, ignore d, encode d/a", "d", nil},
		{"no marker in a bucket", "d:empty d/a", "", "", Rules{}, "encode d, encode d/a", "", nil},
	} {
		var steps, toDelete []string
		totals, err := rules(c.rules, Same).Plan(t.Context(), listing(c.source), entries(c.entries), listing(c.held), func(step Step) error {
			steps = append(steps, actionNames[step.Action]+" "+step.Key)
			return nil
		})
		for i, word := range strings.Fields(c.entries) {
			if key, _, _ := strings.Cut(word, ":"); totals.IsToDelete(int64(i)) {
				toDelete = append(toDelete, key)
			}
		}
		if strings.Join(steps, ", ") != c.steps || strings.Join(toDelete, " ") != c.toDelete || !errors.Is(err, c.err) {
			t.Errorf("%s: steps %q, toDelete %q, error %v", c.name, steps, toDelete, err)
		}
	}
}

func TestTotalsCoverAllShards(t *testing.T) {
	for source, want := range map[string]string{
		"a y1":         "2 of 4 gone, 1 unlisted, others work false and add []",
		"a y1:touched": "2 of 4 gone, 1 unlisted, others work true and add []",
		"a y1 y3":      "2 of 4 gone, 1 unlisted, others work true and add [y3]",
		"":             "4 of 4 gone, 1 unlisted, others work false and add []",
	} {
		totals, err := rules(Rules{Delete: true}, Same).Plan(t.Context(), listing(source), entries("a b c:claimed y1 y2"), listing("a b c"), func(Step) error { return nil })
		got := fmt.Sprintf("%d of %d gone, %d unlisted, others work %t and add %v", totals.Gone, totals.Entries, totals.Unlisted, totals.OthersHaveWork, totals.OthersNewKeys)
		if err != nil || got != want || totals.SawObject != (source != "") {
			t.Errorf("%q: %s, error %v", source, got, err)
		}
	}
}

func TestStepThatIsRefusedEndsThePlan(t *testing.T) {
	var keys []string
	_, err := rules(Rules{}, Same).Plan(t.Context(), listing("a b"), entries("c"), listing(""), func(step Step) error {
		keys = append(keys, step.Key)
		return errBroken
	})
	if !errors.Is(err, errBroken) || !slices.Equal(keys, []string{"a"}) {
		t.Errorf("steps for %v, error %v", keys, err)
	}
}
