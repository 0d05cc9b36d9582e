package integration

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// A liveSite is all of docs/site.md: nightly.sh, a bucket, serve, and CloudFront's model.
type liveSite struct {
	*testing.T
	s3             gateway
	source, folder string
	env            []string
	origin         string
	cdn            *cloudFront
	refused        atomic.Value // the store refuses to write a key that ends with this text
}

// untilServed stands in for sleep. It waits for what the script sleeps for, however long that takes.
const untilServed = `for _ in $(seq 600); do
	curl -q -fsS --noproxy '*' "${ORIGIN}mice-manifest.jsonl" | cmp -s - "$BUCKETS/${DESTINATION#s3://}/mice-manifest.jsonl" && exit
	/bin/sleep 0.1
done
exit 9`

// startLiveSite makes the first deploy by hand, as the guide does.
func startLiveSite(t *testing.T, first testkit.Tree, flags ...string) *liveSite {
	s := &liveSite{T: t, s3: startGateway(t, "http", "cdn"), source: t.TempDir(), folder: t.TempDir()}
	s.refused.Store("nothing")
	s.build(first)
	micebatch(t, s.s3.env, append([]string{"encode", s.source, "s3://cdn/site", "--profile=site", "--compress=gzip"}, flags...)...)
	s.env = slices.Concat(s.s3.behind(t, s.refuse).env, []string{
		"SITE=" + s.source, "DISTRIBUTION_ID=E1", "BUCKETS=" + s.s3.folder, "MICEBATCH_NO_SYNC=true",
	})
	s.serve("s3://cdn/site")
	return s
}

func (s *liveSite) refuse(w http.ResponseWriter, r *http.Request, store http.Handler) {
	if r.Method != http.MethodPut || !strings.HasSuffix(r.URL.Path, s.refused.Load().(string)) {
		store.ServeHTTP(w, r)
		return
	}
	_, _ = io.Copy(io.Discard, r.Body)
	http.Error(w, "<Error><Code>InvalidRequest</Code><Message>refused</Message></Error>", http.StatusBadRequest)
}

// serve makes a destination the live one.
func (s *liveSite) serve(destination string) {
	s.origin, _ = startServe(s, s.s3.env, destination, "--poll=100ms")
	s.cdn = startCloudFront(s.T, map[string]string{"": s.origin}, nil)
	s.env = append(s.env, "DESTINATION="+destination, "ORIGIN="+s.origin, "SITE_URL="+s.cdn.url,
		fakePrograms(s.T, testkit.Tree{"aws": s.cdn.fakeAWS(), "sleep": untilServed, "date": "echo Mon"}))
}

// build replaces the source, as a fresh checkout and build do.
func (s *liveSite) build(site testkit.Tree) {
	infallible(0, os.RemoveAll(s.source))
	site.Write(s, s.source)
}

func (s *liveSite) night(code int, env ...string) (said string) {
	s.Helper()
	return expect(s, code, commandIn(s.folder, slices.Concat(s.env, env), "bash", deployPath("site", "nightly.sh"))).stderr
}

// get may be called from any goroutine. If the transfer fails, the status is 0.
func get(url, accept string) (status int, body string) {
	request := infallible(http.NewRequest(http.MethodGet, url, nil))
	request.Header.Set("Accept-Encoding", accept)
	resp, err := verbatimClient.Do(request)
	if err != nil {
		return 0, err.Error()
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	if err != nil {
		return 0, err.Error()
	}
	return resp.StatusCode, string(text)
}

// wantPurged compares the CDN with its origin at each URL of the keys, and so fills it again.
func (s *liveSite) wantPurged(keys ...string) {
	s.Helper()
	for _, key := range keys {
		for _, path := range []string{key, key + "?mice", strings.TrimSuffix(key, "index.html"), strings.TrimSuffix(key, "index.html") + "?mice"} {
			for _, accept := range []string{"identity", browserCodings, "gzip, mi-sha256-03"} {
				_, fresh := get(s.origin+path, accept)
				if _, cached := get(s.cdn.url+path, accept); cached != fresh {
					s.Errorf("for %s, the CDN still has an old /%s", accept, path)
				}
			}
		}
	}
}

// wantLive checks what visitors get for each key. An empty text stands for 404.
func (s *liveSite) wantLive(site testkit.Tree) {
	s.Helper()
	for key, want := range site {
		if status, got := get(s.cdn.url+key, "identity"); want == "" && status != http.StatusNotFound || want != "" && got != want {
			s.Errorf("/%s gives %d %.80q; want %.80q", key, status, got, want)
		}
	}
}

// hashedBuild gives three of its five files a new name each night, and changes the other two.
func hashedBuild(night int) testkit.Tree {
	site, page := testkit.Tree{"news.json": fmt.Sprintf("[%d]", night)}, "<!doctype html>"
	for _, name := range []string{"app", "chart", "vendor"} {
		key := fmt.Sprintf("assets/%s.%x.js", name, testkit.Bytes(byte(night), 4))
		site[key] = strings.Repeat(fmt.Sprintf("console.log(%q, %d);\n", name, night), 50)
		page += `<script src="/` + key + `"></script>`
	}
	site["index.html"] = page
	return site
}

// visit loads the home page and its scripts again and again, until the function that it
// returns is called. The scripts come from the origin, as at an edge that lacks them.
func (s *liveSite) visit() (stop func()) {
	var visitors sync.WaitGroup
	var stopped atomic.Bool
	for _, base := range []string{s.origin, s.cdn.url} {
		visitors.Go(func() {
			for last := false; !last; time.Sleep(10 * time.Millisecond) {
				last = stopped.Load()
				status, page := get(base, "identity")
				for _, script := range captures(`src="/([^"]+)"`, page) {
					if status, _ = get(s.origin+script, "identity"); status != http.StatusOK {
						break
					}
				}
				if status != http.StatusOK {
					s.Errorf("a visitor got %d for this page or one of its scripts: %s", status, page)
					return
				}
			}
		})
	}
	return sync.OnceFunc(func() {
		stopped.Store(true)
		visitors.Wait()
	})
}

func TestNightlyOverFiveNights(t *testing.T) {
	const failingNight = 3
	s, everything := startLiveSite(t, hashedBuild(0)), hashedBuild(0)
	s.wantPurged(slices.Collect(maps.Keys(everything))...)
	for night := 1; night <= 5; night++ {
		site, code := hashedBuild(night), 0
		s.build(site)
		maps.Copy(everything, site)
		live := maps.Clone(site)
		if s.refused.Store("nothing"); night == failingNight {
			script := slices.Sorted(maps.Keys(site))[1]
			s.refused.Store(script)
			live[script], live["index.html"], code = "", hashedBuild(night - 1)["index.html"], 1
		}
		stop := s.visit()
		t.Cleanup(stop)
		// Any night is longer than this, so a name stays for exactly one more deploy.
		s.night(code, "MICEBATCH_DELETE_AFTER=1ms")
		stop()
		s.wantLive(live)
		s.wantPurged(slices.Collect(maps.Keys(everything))...)
	}
	stored := testkit.ReadTree(t, filepath.Join(s.s3.folder, "cdn", "site"))
	for night := range 6 {
		for key := range hashedBuild(night) {
			if _, found := stored[key]; strings.HasPrefix(key, "assets/") && found != (night >= 4) {
				t.Errorf("%s of night %d: stored is %v", key, night, found)
			}
		}
	}
}

func TestNightlyGoesBack(t *testing.T) {
	good, bad := hashedBuild(1), hashedBuild(2)
	good["same.css"], bad["same.css"], bad["leak.txt"] = "p {}", "p {}", "secret"
	key := filepath.Join(t.TempDir(), "key")
	micebatch(t, nil, "keygen", key)
	s := startLiveSite(t, good, "--sign-key", key)
	s.env = append(s.env, "MICEBATCH_SIGN_KEY="+key, "MICEBATCH_PUBLIC_KEY="+key+".pub")
	s.night(0, "COPIES=s3://cdn/copies")
	s.build(bad)
	s.night(0, "MICEBATCH_DELETE_AFTER=0", "MICEBATCH_MAX_DELETE=100%")
	s.wantLive(bad)

	s.night(3, "RESTORE=s3://cdn/copies/Never")
	s.wantLive(bad)
	if said := s.night(0, "RESTORE=s3://cdn/copies/Mon", "SITE="); !strings.Contains(said, "5 encoded, 1 unchanged, 4 deleted") || strings.Contains(said, "warning") {
		t.Error(said)
	}
	for key := range bad {
		s.wantLive(testkit.Tree{key: good[key]})
	}
	s.wantLive(good)
	s.wantPurged(slices.Collect(maps.Keys(bad))...)

	// A copy without the signature of the job is not put back.
	micebatch(t, s.s3.env, "encode", s.source, "s3://cdn/copies/Forged")
	s.night(1, "RESTORE=s3://cdn/copies/Forged")
	s.wantLive(good)

	s.build(good)
	if said := s.night(0); !strings.Contains(said, "0 encoded, 6 unchanged") {
		t.Errorf("once the source is mended: %s", said)
	}
}

// If the copy forgot which names only wait to be deleted, the night after going back
// would find most of the site newly gone, and refuse to deploy.
func TestNightlyGoesOnAfterGoingBack(t *testing.T) {
	s := startLiveSite(t, hashedBuild(0))
	for night := range 3 {
		s.build(hashedBuild(night))
		s.night(0, "COPIES=s3://cdn/copies")
	}
	s.night(0, "RESTORE=s3://cdn/copies/Mon")
	s.night(0)
	s.wantLive(hashedBuild(2))
}

func TestNightlySwitchUploadsNothingTwice(t *testing.T) {
	s := startLiveSite(t, hashedBuild(1), "--tag=team=web", "--storage-class=STANDARD_IA")
	_, section, _ := strings.Cut(readDocsPage("docs/reencode.md").text, "## Switching after a re-encode")
	_, steps, _ := strings.Cut(docsPage{text: section}.blocks("sh")[0], "# the job so far\n")
	expect(t, 0, commandIn(s.folder, s.env, "bash", "-ec", steps))
	s.serve("s3://cdn/site-16k")
	if said := s.night(0, "SITE_PROFILE=mine.toml", "PURGE_ALL=true", "COPIES=s3://cdn/copies"); !strings.Contains(said, "0 encoded, 5 unchanged") || strings.Contains(said, "warning") {
		t.Error(said)
	}
	if said := micebatch(t, s.s3.env, "inspect", "s3://cdn/site-16k").stdout; !strings.Contains(said, "record size 16384") {
		t.Error(said)
	}
}

func TestNightlyReloadsNginx(t *testing.T) {
	out, maps := encodedSite(t, hashedBuild(1)), filepath.Join(t.TempDir(), "mice.conf")
	origin, _ := startServe(t, nil, out)
	env := []string{"SITE=" + hashedBuild(1).Write(t, t.TempDir()), "MICEBATCH_COMPRESS=none", "DESTINATION=" + out, "DISTRIBUTION_ID=none", "SITE_URL=" + origin, "NGINX_MAPS=" + maps}
	for code, nginx := range []string{`grep -q /news.json "$NGINX_MAPS"`, "exit 1"} {
		fakes := fakePrograms(t, testkit.Tree{"nginx": nginx, "sleep": ""})
		if said := expect(t, code, commandIn(t.TempDir(), append(env, fakes), "bash", deployPath("site", "nightly.sh"))).stderr; strings.Contains(said, "verified") != (code == 0) {
			t.Error(said)
		}
	}
}
