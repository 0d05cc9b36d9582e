package s3_test

import (
	"bufio"
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"sort"
	"strconv"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/sources/s3"
)

// listOnly serves pages of sorted keys, with less work than gofakes3 would do.
func listOnly(keys []string, latency time.Duration) s3test.Interceptor {
	return func(w http.ResponseWriter, r *http.Request, _ http.Handler) {
		due, query, out := time.Now().Add(latency), r.URL.Query(), bufio.NewWriterSize(w, 256<<10)
		after := query.Get("start-after")
		from, err := strconv.Atoi(query.Get("continuation-token"))
		if err != nil {
			from = sort.Search(len(keys), func(i int) bool { return keys[i] > after })
		}
		limit, _ := strconv.Atoi(query.Get("max-keys"))
		to := min(from+cmp.Or(limit, 1000), len(keys))
		time.Sleep(time.Until(due))
		fmt.Fprintf(out, "<ListBucketResult><EncodingType>url</EncodingType><IsTruncated>%t</IsTruncated><NextContinuationToken>%d</NextContinuationToken>", to < len(keys), to)
		for _, key := range keys[from:to] {
			fmt.Fprint(out, "<Contents><Key>", url.QueryEscape(key), "</Key><LastModified>2024-01-02T03:04:05.000Z</LastModified>",
				"<ETag>&quot;0123456789abcdef0123456789abcdef&quot;</ETag><Size>1234</Size><StorageClass>STANDARD</StorageClass></Contents>")
		}
		fmt.Fprint(out, "</ListBucketResult>")
		_ = out.Flush() // the client may be gone
	}
}

// BenchmarkListing lists 100,000 keys at 150 ms a request, and compares that with
// one request at a time. Each shape takes about 20 seconds.
func BenchmarkListing(b *testing.B) {
	for _, name := range slices.Sorted(maps.Keys(s3test.KeyShapes)) {
		b.Run(name, func(b *testing.B) {
			keys := s3test.KeyShapes[name].Keys(100_000)
			timeListing := func(connections int) (took time.Duration, requests int) {
				server := s3test.NewServer(b)
				server.Intercept(listOnly(keys, 150*time.Millisecond))
				source, err := s3.New(b.Context(), "bucket", "", s3.Config{Endpoint: server.URL, Connections: connections})
				must(b, err)
				start := time.Now()
				got, err := list(b, source)
				if took = time.Since(start); err != nil || !slices.Equal(got, keys) {
					b.Fatalf("%d keys, %v", len(got), err)
				}
				return took, len(server.Requests())
			}
			oneAtATime, _ := timeListing(1)
			for b.Loop() {
				took, requests := timeListing(0)
				b.ReportMetric(oneAtATime.Seconds()/took.Seconds(), "times-as-fast")
				b.ReportMetric(float64(requests), "requests")
			}
		})
	}
}
