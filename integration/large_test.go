package integration

import (
	"bufio"
	"encoding/base64"
	"encoding/csv"
	"encoding/json"
	"flag"
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

var largeObjects = flag.Int("large-objects", 100_000, "the objects of the large job, from 10,000")

// largeSite returns the site of one night. Each night adds a hundredth of the keys and
// removes as many. The second changes almost half of them, and the third a few, and
// none changes its size. Two keys in five are pages, so that more of them go last than
// the engine keeps waiting in memory.
func largeSite(night int) testkit.Tree {
	site := testkit.Tree{}
	for i := range *largeObjects + night**largeObjects/100 {
		if i < *largeObjects && i%100 < night {
			continue
		}
		version := 0
		if night >= 1 && i%11 < 5 {
			version = 1
		}
		if night == 2 && i%37 == 0 {
			version = 2
		}
		text := fmt.Sprintf("object %d in version %d\n", i, version)
		if i%101 == 0 {
			text = strings.Repeat(text, 400) // several records
		}
		site[fmt.Sprintf("part%03d/é %06d%s", i%211, i, []string{".html", ".js", ".html", ".png", ".css"}[i%5])] = text
	}
	return site
}

// A largeJob is a site in the folder "site", and the key that signs its destinations.
type largeJob struct {
	*testing.T
	folder string
	site   testkit.Tree
}

// No threshold is made small here: this is the code that users' large jobs run.
func TestLargeJob(t *testing.T) {
	job := largeJob{T: t, folder: t.TempDir()}
	job.run("keygen", "key")
	for night := range 3 {
		changes := job.becomes(largeSite(night))
		encode := func(args ...string) {
			args = append([]string{"encode", "--sign-key=key", "--delete", "--no-sync", "site"}, args...)
			if night == 1 && !slices.Contains(args, "--shard=1/2") {
				job.kill(args...)
			}
			job.run(args...)
		}
		encode("whole", "--html-last", "--changes=whole.changes")
		runID := fmt.Sprint("--run-id=night", night)
		encode("sharded", runID, "--shard=0/2")
		encode("sharded", runID, "--shard=1/2")
		job.run("merge", "sharded", runID, "--sign-key=key", "--no-sync", "--changes=sharded.changes")
		for _, dst := range []string{"whole", "sharded"} {
			job.wantChanges(dst+".changes", changes)
			job.wantEncoded(dst, 4096)
		}
	}

	count := len(job.site)
	job.wantSaid(fmt.Sprintf(`"encoded":0,"skipped":%d,`, count), "encode", "site", "sharded", "--sign-key=key", "--no-sync")
	job.wantSaid(fmt.Sprintf(`"verified":%d,`, count), "verify", "sharded", "--public-key=key.pub", "--source=site", "--strays")
	size := 0
	for _, text := range job.site {
		size += len(text)
	}
	job.wantSaid(fmt.Sprintf(`"objects":%d,"source_size":%d,`, count, size), "inspect", "sharded", "--public-key=key.pub")
	job.wantExport("sharded")
	job.run("encode", "--reencode", "--record-size=1k", "--public-key=key.pub", "--sign-key=key", "--no-sync", "sharded", "reencoded")
	job.wantEncoded("reencoded", 1024)
	job.run("decode", "--public-key=key.pub", "--no-sync", "reencoded", "restored")
	job.wantFiles("restored", func(key string) string { return job.site[key] })
	job.wantServed("whole")
}

func (j *largeJob) path(names ...string) string {
	return filepath.Join(j.folder, filepath.Join(names...))
}

func (j *largeJob) run(args ...string) string {
	j.Helper()
	got := expect(j, 0, commandIn(j.folder, nil, binary, args...))
	j.Logf("%s: %s", strings.Join(args, " "), got.stderr)
	return got.stdout
}

func (j *largeJob) wantSaid(want string, args ...string) {
	j.Helper()
	if said := j.run(append(args, "--json")...); !strings.Contains(said, want) {
		j.Errorf("%s: want %s in %.1000s", args[0], want, said)
	}
}

// kill ends a run once it has published some objects. It cannot have finished by then,
// since it has more to print than the pipe holds.
func (j *largeJob) kill(args ...string) {
	cmd := commandIn(j.folder, nil, binary, append(slices.Clone(args), "--verbose")...)
	lines := bufio.NewScanner(infallible(cmd.StderrPipe()))
	infallible(0, cmd.Start())
	for left := *largeObjects / 20; left > 0 && lines.Scan(); {
		if strings.HasPrefix(lines.Text(), "encoded ") {
			left--
		}
	}
	infallible(0, cmd.Process.Kill())
	if _ = cmd.Wait(); cmd.ProcessState.Exited() {
		j.Fatalf("%v ended by itself: %s", args, lines.Text())
	}
}

// becomes edits the site's folder, and returns what --changes has to say of each key.
func (j *largeJob) becomes(next testkit.Tree) map[string]string {
	changes, written := map[string]string{}, testkit.Tree{}
	for key, text := range next {
		if old, existed := j.site[key]; !existed {
			changes[key], written[key] = "added", text
		} else if old != text {
			changes[key], written[key] = "changed", text
		}
	}
	for key := range j.site {
		if _, stays := next[key]; !stays {
			changes[key] = "deleted"
			infallible(0, os.Remove(j.path("site", key)))
		}
	}
	written.Write(j, j.path("site"))
	j.site = next
	return changes
}

func (j *largeJob) lines(names ...string) []string {
	return slices.Collect(strings.Lines(string(infallible(os.ReadFile(j.path(names...))))))
}

func (j *largeJob) wantChanges(file string, want map[string]string) {
	j.Helper()
	got, lines := map[string]string{}, j.lines(file)
	for _, line := range lines {
		var change struct{ Key, Action string }
		infallible(0, json.Unmarshal([]byte(line), &change))
		got[change.Key] = change.Action
	}
	if len(lines) != len(want) || !maps.Equal(got, want) {
		j.Fatalf("%s lists %d changes, which are not the %d that were made", file, len(lines), len(want))
	}
}

func (j *largeJob) encoded(key string, recordSize int) (body, digest string) {
	data, proof := naive.Encode([]byte(j.site[key]), recordSize, "03")
	return string(data), naive.Header(proof, recordSize, "03")
}

// wantEncoded holds each object and entry to the naive encoder, and the signature to OpenSSL.
func (j *largeJob) wantEncoded(dst string, recordSize int) {
	j.Helper()
	digests := map[string]string{}
	j.wantFiles(dst, func(key string) (body string) {
		body, digests[key] = j.encoded(key, recordSize)
		return body
	})
	lines, keys := j.lines(dst, "mice-manifest.jsonl"), slices.Sorted(maps.Keys(j.site))
	if len(lines) != len(keys)+3 || strings.Contains(lines[0], "partial") {
		j.Fatalf("the manifest of %s has %d lines for %d keys, after %s", dst, len(lines), len(keys), lines[0])
	}
	for i, key := range keys {
		var entry struct {
			Key, Digest string
			Size        int
		}
		infallible(0, json.Unmarshal([]byte(lines[1+i]), &entry))
		if entry.Key != key || entry.Digest != digests[key] || entry.Size != len(j.site[key]) {
			j.Fatalf("%s should list %s with %s, and has %s", dst, key, digests[key], lines[1+i])
		}
	}
	var last struct{ Signature string }
	infallible(0, json.Unmarshal([]byte(lines[len(lines)-1]), &last))
	testkit.Tree{"signature.der": string(infallible(base64.StdEncoding.DecodeString(last.Signature)))}.Write(j, j.folder)
	check := commandIn(j.folder, nil, tool(j, "openssl"), "dgst", "-sha256", "-verify", "key.pub", "-signature", "signature.der")
	check.Stdin = strings.NewReader(strings.Join(lines[:len(lines)-1], ""))
	expect(j, 0, check)
}

// wantFiles demands a file for each key of the site, and no other but a manifest.
func (j *largeJob) wantFiles(folder string, want func(key string) string) {
	j.Helper()
	files, count := os.DirFS(j.path(folder)), 0
	infallible(0, fs.WalkDir(files, ".", func(key string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || key == "mice-manifest.jsonl" {
			return err
		}
		count++
		if j.site[key] == "" || string(infallible(fs.ReadFile(files, key))) != want(key) {
			j.Fatalf("%s/%s is wrong, or should not be there", folder, key)
		}
		return nil
	}))
	if count != len(j.site) {
		j.Fatalf("%s has %d files of %d", folder, count, len(j.site))
	}
}

func (j *largeJob) wantExport(dst string) {
	rows := infallible(csv.NewReader(strings.NewReader(j.run("export", dst, "--format=csv", "--public-key=key.pub"))).ReadAll())
	keys, column := slices.Sorted(maps.Keys(j.site)), slices.Index(rows[0], "digest")
	if len(rows) != 1+len(keys) {
		j.Fatalf("the export has %d rows for %d keys", len(rows), len(keys))
	}
	for i, key := range keys {
		if _, digest := j.encoded(key, 4096); rows[1+i][0] != key || rows[1+i][column] != digest {
			j.Fatalf("the export should have %s with %s, and has %q", key, digest, rows[1+i])
		}
	}
}

// wantServed asks for keys from all over the first night's site, deleted ones among them.
func (j *largeJob) wantServed(dst string) {
	url, _ := startServe(j, nil, j.path(dst), "--public-key", j.path("key.pub"))
	for i, key := range slices.Sorted(maps.Keys(largeSite(0))) {
		if i%97 != 0 {
			continue
		}
		status, _, plain := fetchKey(j, url, key, "identity")
		if _, exists := j.site[key]; !exists {
			if status != http.StatusNotFound {
				j.Fatalf("the deleted %s has the status %d", key, status)
			}
			continue
		}
		_, header, stored := fetchKey(j, url, key, "mi-sha256-03")
		if body, digest := j.encoded(key, 4096); plain != j.site[key] || stored != body || header.Get("Digest") != digest {
			j.Fatalf("%s has the status %d, and is served wrongly", key, status)
		}
	}
	if _, _, served := fetchKey(j, url, "mice-manifest.jsonl", "identity"); served != strings.Join(j.lines(dst, "mice-manifest.jsonl"), "") {
		j.Error("the manifest is not served as it is stored")
	}
}
