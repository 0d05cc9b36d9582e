package integration

import (
	"maps"
	"path/filepath"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

const browserCodings = "gzip, deflate, br, zstd"

// runCaddy takes a Caddyfile for www.example.com, and returns the URL that stands for that.
func runCaddy(t *testing.T, caddyfile string) string {
	folder, address := t.TempDir(), freeAddress(t)
	const alone = "{\n\tadmin off\n\tauto_https off\n\tpersist_config off\n\tdefault_bind 127.0.0.1\n}\n"
	testkit.Tree{"Caddyfile": alone + strings.Replace(caddyfile, "www.example.com", "http://"+address, 1)}.Write(t, folder)
	env := []string{"HOME=" + folder, "XDG_DATA_HOME=" + folder, "XDG_CONFIG_HOME=" + folder}
	startServer(t, address, commandIn(folder, env, tool(t, "caddy"), "run", "--config", "Caddyfile"))
	return "http://" + address + "/"
}

func TestEachRecipeServesEveryone(t *testing.T) {
	site := compressibleSite()
	maps.Copy(site, testkit.Tree{"docs/index.html": "<p>docs</p>", "a b+é?%.png": "picture", "empty": "", "large": string(testkit.Bytes(1, 300_000))})
	s3, source := startGateway(t, "http", "cdn"), site.Write(t, t.TempDir())
	micebatch(t, s3.env, "encode", "--profile=site", "--compress=gzip", source, "s3://cdn/site")
	origin, _ := startServe(t, s3.env, "s3://cdn/site")
	page := readDocsPage("docs/cdn.md")
	for name, start := range map[string]func(*testing.T) string{
		"CloudFront": func(t *testing.T) string { return startCloudFront(t, map[string]string{"": origin}, nil).url },
		"CloudFront with the bucket": func(t *testing.T) string {
			origins := map[string]string{"": origin, "bucket": publicURL(t, s3)}
			return startCloudFront(t, origins, startEdgeFunction(t, page.blocks("js")[0], emptyStore)).url
		},
		"nginx": func(t *testing.T) string {
			return runNginx(t, "", withOrigin(string(readDeployFile("site/nginx.conf")), origin), "")
		},
		"nginx with the files": func(t *testing.T) string { return startNginx(t, filepath.Join(s3.folder, "cdn", "site")) },
		"Caddy":                func(t *testing.T) string { return runCaddy(t, withOrigin(page.blocks("caddyfile")[0], origin)) },
	} {
		t.Run(name, func(t *testing.T) {
			base := start(t)
			newBrowser(t).want(base, "<p>rgb(1, 2, 3), compressed: 3</p>")
			if got := curl(t, 0, base+"docs/"); got != site["docs/index.html"] {
				t.Errorf("/docs/ gives %q", got)
			}
			if got := fetchAsScript(t, base+"site.css"); got != site["site.css"] {
				t.Errorf("a script gets %.100q", got)
			}
			micebatch(t, s3.env, "verify", "s3://cdn/site", "--url", base, "--strict")
			back := t.TempDir()
			download(t, 0, base, back)
			wantSameFiles(t, "the download", restored(t, back), site)
		})
	}
}

// fetchAsScript returns what the JavaScript package makes of a URL.
func fetchAsScript(t *testing.T, url string) string {
	const script = `const { fetchVerified } = await import(process.argv[1]);
process.stdout.write(await (await fetchVerified(process.argv[2])).text());`
	return expect(t, 0, command(nil, tool(t, "node"), "--input-type=module", "-e", script, filepath.Join(testkit.Root(), "js", "src", "index.js"), url)).stdout
}

func TestCaddyAsAPlainFileServer(t *testing.T) {
	site := compressibleSite()
	out := encodedSite(t, site)
	back := t.TempDir()
	download(t, 0, runCaddy(t, "www.example.com {\n\troot * `"+out+"`\n\tencode zstd gzip\n\tfile_server\n}\n"), back)
	wantSameFiles(t, "the download", restored(t, back), site)
}
