package ledger

import (
	"fmt"
	"testing"

	"github.com/micebatch/micebatch/manifest"
	disksink "github.com/micebatch/micebatch/sinks/disk"
	disksource "github.com/micebatch/micebatch/sources/disk"
)

func TestCompactionKeepsFewFilesAndEachKeysLastWord(t *testing.T) {
	root := t.TempDir()
	l, want := openFolder(t, root), map[string]manifest.State{}
	fanIn := l.Thresholds.CompactionFanIn
	flushes := fanIn*fanIn + fanIn + 3
	for i := range flushes {
		entry := manifest.Entry{Key: fmt.Sprint(i * i % 701), State: []manifest.State{manifest.Removed, manifest.InDoubt}[i/3%2]}
		want[entry.Key] = entry.State
		if err := l.Record(entry); err != nil {
			t.Fatal(err)
		}
		if err := l.Flush(); err != nil {
			t.Fatal(err)
		}
	}
	s := openFolder(t, root)
	if len(s.checkpoints) != 1+1+3 {
		t.Fatalf("%d checkpoints", len(s.checkpoints))
	}
	for entry, err := range manifest.Merge(s.layers...) {
		if err != nil || entry.State != want[entry.Key] {
			t.Fatalf("%+v, error %v; want %q", entry, err, want[entry.Key])
		}
		delete(want, entry.Key)
	}
	if len(want) > 0 {
		t.Errorf("lost %v", want)
	}
}

func openFolder(t *testing.T, root string) *Ledger {
	source := disksource.New(root, disksource.Options{})
	l, err := Open(t.Context(), Config{Source: source, Sink: disksink.New(root, disksink.Options{NoSync: true}), ManifestSource: source, ManifestKey: manifest.Name})
	if err != nil {
		t.Fatal(err)
	}
	return l
}
