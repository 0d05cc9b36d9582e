package integration

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// A CDN that passes a bucket on as it is, and logs how much it sends.
const plainCDN = `
log_format sizes '$uri $body_bytes_sent';
server {
	listen 8080;
	access_log %q sizes;
	location / {
		proxy_pass %s/cdn/;
		add_header Access-Control-Allow-Origin * always;
	}
}`

// The origin of the worker and its loader. It also shows the bucket, for requests that need no CORS.
const trustedOrigin = `
server {
	listen 8080;
	root /srv/out;
	types { text/html html; text/javascript js; }
	location / { try_files $uri /index.html; }
	location /bucket/ { proxy_pass %s/cdn/; }
}`

// The tests themselves are in js/browser, since Playwright drives Chromium from Node.js.
func TestBrowserVerifiesASite(t *testing.T) {
	js := filepath.Join(testkit.Root(), "js")
	if _, err := os.Stat(filepath.Join(js, "node_modules", "playwright-core")); err != nil {
		testkit.Missing(t, fmt.Errorf("run npm ci in js: %w", err))
	}
	tool(t, "chromium")

	for _, script := range []string{"site", "page"} {
		t.Run(script, func(t *testing.T) {
			store := startGateway(t, "http", "cdn")
			infallible(store.sdk().PutBucketPolicy(t.Context(), &s3.PutBucketPolicyInput{Bucket: aws.String("cdn"), Policy: aws.String(
				`{"Version":"2012-10-17","Statement":[{"Effect":"Allow","Principal":"*","Action":"s3:GetObject","Resource":"arn:aws:s3:::cdn/*"}]}`)}))
			originFolder, cdnLog := t.TempDir(), filepath.Join(t.TempDir(), "access.log")
			stage := infallible(json.Marshal(map[string]string{
				"program":      binary,
				"scratch":      t.TempDir(),
				"bucket":       "s3://cdn",
				"bucketFolder": store.path("s3://cdn"),
				"cdn":          runNginx(t, "", fmt.Sprintf(plainCDN, cdnLog, store.endpoint), ""),
				"cdnLog":       cdnLog,
				"origin":       runNginx(t, originFolder, fmt.Sprintf(trustedOrigin, store.endpoint), ""),
				"originFolder": originFolder,
			}))
			env := append([]string{"BROWSER_STAGE=" + string(stage)}, store.env...)
			t.Log(expect(t, 0, commandIn(js, env, tool(t, "node"), "--test-reporter=spec", "browser/"+script+".test.js")).stdout)
		})
	}
}
