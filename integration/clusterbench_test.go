package integration

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	endian "encoding/binary"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/manifest"
)

var (
	clusterObjects = flag.Int("objects", 10_000_000, "how many objects the cluster benchmarks make up")
	clusterShards  = flag.Int("shards", 1000, "how many shards the cluster benchmarks have")
)

const (
	requestDelay = 30 * time.Millisecond
	objectCost   = 128 << 10 // as docs/cluster.md has it
)

// encodedClasses returns the body of each size class, and its entry's line after the key.
func encodedClasses(recordSize int) (bodies [][]byte, lines []string) {
	for _, size := range classSizes {
		body, proof := naive.Encode(testkit.Bytes(1, size), recordSize, "03")
		bodies = append(bodies, body)
		lines = append(lines, fmt.Sprintf(`","size":%d,"encoded_size":%d,"record_size":%d,"encoding":"mi-sha256-03","digest":%q,`+
			`"content_type":"image/jpeg","source":{"etag":%[5]q,"location":"1y2p0ij32e8e7"},"stored":{"etag":%[5]q}`,
			size, len(body), recordSize, naive.Header(proof, recordSize, "03"), strings.Trim(madeUpETag, `"`)))
	}
	return bodies, lines
}

// storeEntries writes a manifest or a shard's manifest as docs/formats.md describes them.
func (s *hugeStore) storeEntries(bucket, key, header string, lines []string, ending string, numbers []int32) {
	s.store(bucket, key, func(file io.Writer) {
		sum := sha256.New()
		out := bufio.NewWriterSize(io.MultiWriter(file, sum), 1<<20)
		fmt.Fprintln(out, header)
		for _, i := range numbers {
			for _, text := range [...]string{`{"key":"`, madeUpKey(int(i)), lines[s.sizeClass(int(i))], ending, "\n"} {
				_, _ = out.WriteString(text) // Flush repeats its error
			}
		}
		infallible(0, out.Flush())
		fmt.Fprintf(file, `{"end":true,"objects":%d,"sha256":%q}`+"\n", len(numbers), base64.StdEncoding.EncodeToString(sum.Sum(nil)))
	})
}

func numbersIn(from, to int) (numbers []int32) {
	for i := from; i < to; i++ {
		numbers = append(numbers, int32(i))
	}
	return numbers
}

// storeShard leaves what a shard would, in a first run.
func (s *hugeStore) storeShard(header manifest.Checkpoint, lines []string, numbers []int32) {
	fields := strings.TrimPrefix(string(infallible(json.Marshal(header))), "{")
	s.storeEntries("new", ".micebatch/"+header.Scope+".00000001.checkpoint", `{"format":"micebatch-checkpoint","version":1,`+fields,
		lines, `,"change":"added"}`, numbers)
}

func reportPeak(b *testing.B, name string, peak int64) {
	b.ReportMetric(float64(peak)/(1<<20), name+"-MiB")
}

// plan makes one, and measures its balance by the mock's own sizes.
func (s *hugeStore) plan(b *testing.B, path string, args ...string) (ranges []manifest.Range) {
	start := time.Now()
	reportPeak(b, "plan", peakMemory(b, s.env, append([]string{"plan", "s3://old", "s3://new", "--out", path, fmt.Sprint("--shards=", *clusterShards)}, args...)...))
	b.ReportMetric(float64(time.Since(start).Microseconds())/float64(s.objects), "plan-µs/object")
	var plan struct{ Shards []struct{ From string } }
	infallible(0, json.NewDecoder(bytes.NewReader(infallible(os.ReadFile(path)))).Decode(&plan))
	var total, largest int
	for i, shard := range plan.Shards {
		keys, end := manifest.Range{From: shard.From}, s.objects
		if i+1 < len(plan.Shards) {
			keys.To = plan.Shards[i+1].From
			end = s.firstFrom(keys.To)
		}
		var cost int
		for object := s.firstFrom(keys.From); object < end; object++ {
			cost += objectCost + classSizes[s.sizeClass(object)]
		}
		ranges, total, largest = append(ranges, keys), total+cost, max(largest, cost)
	}
	b.ReportMetric(float64(largest*len(ranges))/float64(total), "largest/mean")
	return ranges
}

// merge runs one with the delay of a real store, and checks how many entries it wrote.
func (s *hugeStore) merge(b *testing.B) {
	s.delay.Store(int64(requestDelay))
	defer s.delay.Store(0)
	counts, start := s.counted("new"), time.Now()
	reportPeak(b, "merge", peakMemory(b, s.env, "merge", "s3://new"))
	b.ReportMetric(float64(time.Since(start).Microseconds())/float64(s.objects), "merge-µs/entry")
	merged := s.buckets["new"].files[manifest.Name]
	b.ReportMetric(float64(counts.manifestBytes.Load())/float64(merged.size()), "merge-read/manifest")
	b.ReportMetric(float64(merged.size())/float64(s.objects), "bytes/entry")
	end := infallible(os.ReadFile(merged.parts[len(merged.parts)-1].path))
	if want := fmt.Sprintf(`"objects":%d}`+"\n", s.objects); !bytes.HasSuffix(end, []byte(want)) {
		b.Fatalf("the manifest ends with %s", end[max(len(end)-100, 0):])
	}
}

// BenchmarkClusterPlan plans for a plain source, which takes a listing.
func BenchmarkClusterPlan(b *testing.B) {
	s := startHugeStore(b, *clusterObjects, "old", "new")
	for _, size := range classSizes {
		s.buckets["old"].bodies = append(s.buckets["old"].bodies, make([]byte, size))
	}
	counts := s.counted("old")
	s.plan(b, filepath.Join(b.TempDir(), "plan"))
	b.ReportMetric(float64(counts.listedKeys.Load())/float64(s.objects), "listed/bucket")
}

// BenchmarkClusterReencode runs three of the shards, and makes the others' manifests. After
// the merge it runs the three again, with nothing changed and a plan that is now old.
func BenchmarkClusterReencode(b *testing.B) {
	s, path, count := startHugeStore(b, *clusterObjects, "old", "new"), filepath.Join(b.TempDir(), "plan"), *clusterShards
	oldBodies, oldLines := encodedClasses(4096)
	newBodies, newLines := encodedClasses(16384)
	s.buckets["old"].bodies = oldBodies
	s.storeEntries("old", manifest.Name, `{"format":"micebatch-manifest","version":1}`, oldLines, "}", numbersIn(0, s.objects))
	flags := []string{"--reencode", "--record-size=16k"}
	ranges := s.plan(b, path, flags...)
	numbersOf := func(shard int) []int32 {
		if shard == count-1 {
			return numbersIn(s.firstFrom(ranges[shard].From), s.objects)
		}
		return numbersIn(s.firstFrom(ranges[shard].From), s.firstFrom(ranges[shard].To))
	}
	runShard := func(shard int) int64 {
		return peakMemory(b, s.env, append([]string{"encode", "s3://old", "s3://new", "--delete", "--plan", path, fmt.Sprintf("--shard=%d/%d", shard, count)}, flags...)...)
	}

	// One shard goes first, to show what the others' headers must say.
	runShard(0)
	var header manifest.Checkpoint
	for _, file := range s.buckets["new"].files {
		infallible(0, json.NewDecoder(bytes.NewReader(infallible(os.ReadFile(file.parts[0].path)))).Decode(&header))
	}
	sample, scopeEnd := []int{count / 3, 2 * count / 3, count - 1}, strings.TrimPrefix(header.Scope, "shard0")
	for shard := 1; shard < count; shard++ {
		if !slices.Contains(sample, shard) {
			header.Scope, header.Range = fmt.Sprint("shard", shard, scopeEnd), ranges[shard]
			s.storeShard(header, newLines, numbersOf(shard))
		}
	}

	// runSample reports what all shards would cost, at the sample's cost for each.
	runSample := func(name string) (objects int, puts int64) {
		source, destination, start := s.counted("old"), s.counted("new"), time.Now()
		var peak int64
		for _, shard := range sample {
			peak, objects = max(peak, runShard(shard)), objects+len(numbersOf(shard))
		}
		report := func(what string, sampled, whole int64) {
			b.ReportMetric(float64(sampled)*float64(count)/float64(len(sample))/float64(whole), name+"-"+what)
		}
		reportPeak(b, name, peak)
		b.ReportMetric(float64(objects)/time.Since(start).Seconds(), name+"-objects/s")
		report("SRC-listed/bucket", source.listedKeys.Load(), int64(s.objects))
		report("DST-listed/bucket", destination.listedKeys.Load(), int64(s.objects))
		report("SRC-read/manifest", source.manifestBytes.Load(), s.buckets["old"].files[manifest.Name].size())
		if size := s.buckets["new"].files[manifest.Name].size(); size > 0 {
			report("DST-read/manifest", destination.manifestBytes.Load(), size)
		}
		perObject := func(requests int64) float64 { return float64(requests) / float64(objects) }
		b.ReportMetric(perObject(source.lists.Load()+destination.lists.Load()), name+"-LIST/object")
		b.ReportMetric(perObject(source.gets.Load()+destination.gets.Load()), name+"-GET/object")
		b.ReportMetric(perObject(destination.puts.Load()), name+"-PUT/object")
		return objects, destination.puts.Load()
	}
	s.delay.Store(int64(requestDelay))
	if objects, puts := runSample("shard"); puts < int64(objects) {
		b.Fatalf("%d objects took only %d writes", objects, puts)
	}
	s.merge(b)
	s.buckets["new"].bodies = newBodies
	if objects, puts := runSample("unchanged"); puts > int64(objects/2) {
		b.Fatalf("%d unchanged objects took %d writes", objects, puts)
	}
}

// BenchmarkClusterMerge merges made-up shards, with a plan and without.
func BenchmarkClusterMerge(b *testing.B) {
	_, lines := encodedClasses(4096)
	count := *clusterShards
	b.Run("planned", func(b *testing.B) {
		s := startHugeStore(b, *clusterObjects, "new")
		for shard := range count {
			from, to := shard*s.objects/count, (shard+1)*s.objects/count
			keys := manifest.Range{From: madeUpKey(from), To: madeUpKey(to)}
			s.storeShard(manifest.Checkpoint{Scope: fmt.Sprintf("shard%dof%dplan0", shard, count), Finished: true, Range: keys}, lines, numbersIn(from, to))
		}
		s.merge(b)
	})
	b.Run("hashed", func(b *testing.B) {
		s, dealt := startHugeStore(b, *clusterObjects, "new"), make([][]int32, count)
		for i := range s.objects {
			sum := sha256.Sum256([]byte(madeUpKey(i)))
			shard := endian.BigEndian.Uint64(sum[:]) % uint64(count)
			dealt[shard] = append(dealt[shard], int32(i))
		}
		for shard, numbers := range dealt {
			s.storeShard(manifest.Checkpoint{Scope: fmt.Sprintf("shard%dof%d", shard, count), Finished: true}, lines, numbers)
		}
		s.merge(b)
	})
}
