package integration

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

type plannedJob struct {
	Objects, Bytes int
	Requests       map[string]int
}

func planJSON(t *testing.T, env []string, args ...string) (job plannedJob) {
	t.Helper()
	infallible(0, json.Unmarshal([]byte(micebatch(t, env, append([]string{"plan", "--json"}, args...)...).stdout), &job))
	return job
}

func TestPlanEstimatesTheRequestsThatAreSent(t *testing.T) {
	site := startShardedSite(t)
	testkit.Tree{"large.bin": string(testkit.Bytes(1, 100<<20))}.Write(t, filepath.Join(site.folder, "assets", "site"))
	var mu sync.Mutex
	sent := map[string]int{}
	env := site.behind(t, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		kind := map[string]string{http.MethodGet: "get", http.MethodHead: "get", http.MethodPut: "put", http.MethodPost: "put"}[r.Method]
		if strings.HasPrefix(s3test.Operation(r), "List") {
			kind = "list"
		}
		mu.Lock()
		sent[kind]++
		mu.Unlock()
		next.ServeHTTP(w, r)
	}).env
	env = append(env, "MICEBATCH_LEASE=1h") // its renewals go by time, so the estimate leaves them out
	for _, job := range [][]string{{"s3://assets/site", "s3://cdn/old"}, {"s3://cdn/old", "s3://cdn/new", "--reencode"}} {
		plan := filepath.Join(t.TempDir(), "plan")
		estimate := planJSON(t, env, append(job, "--shards=2", "--out", plan)...).Requests
		clear(sent)
		for _, shard := range []string{"0/2", "1/2"} {
			micebatch(t, env, append([]string{"encode", "--plan", plan, "--shard", shard, "--checkpoint-interval=1h"}, job...)...)
		}
		micebatch(t, env, "merge", job[1])
		t.Log(job, estimate, sent)
		for _, kind := range []string{"list", "get", "put"} {
			if 2*sent[kind] > 3*estimate[kind] || 2*estimate[kind] > 3*sent[kind] {
				t.Errorf("%s: %d %s requests were estimated, and %d sent", job, estimate[kind], kind, sent[kind])
			}
		}
	}
}

func TestPlanFromAnInventoryInS3(t *testing.T) {
	const bucket = "filemanager-inventory-test"
	vectors, g := testkit.Shared(t, "vectors/inventory"), startGateway(t, "http", bucket, "cdn")
	read := func(name string) string { return string(infallible(os.ReadFile(filepath.Join(vectors, name)))) }
	testkit.Tree{
		"inventory-test/key1": "test\n", "inventory-test/newer": "than the inventory",
		"csv/day/manifest.json": read("csv_inventory_manifest.json"), "csv/data/csv_inventory.csv.gz": read("csv_inventory.csv.gz"),
		"parquet/day/manifest.json": read("parquet_inventory_manifest.json"), "parquet/data/parquet_inventory.parquet": read("parquet_inventory.parquet"),
	}.Write(t, filepath.Join(g.folder, bucket))
	for _, format := range []string{"csv", "parquet"} {
		src, dst, plan := "s3://"+bucket+"/inventory-test", "s3://cdn/"+format, "s3://cdn/plans/"+format
		job := planJSON(t, g.env, src, dst, "--shards=2", "--out", plan, "--inventory", "s3://"+bucket+"/"+format+"/day/manifest.json")
		if job.Objects != 1 || job.Bytes != 5 {
			t.Errorf("%s: %+v", format, job)
		}
		for _, shard := range []string{"0/2", "1/2"} {
			micebatch(t, g.env, "encode", src, dst, "--plan", plan, "--shard", shard)
		}
		micebatch(t, g.env, "merge", dst)
		micebatch(t, g.env, "verify", dst, "--source", src)
	}
}
