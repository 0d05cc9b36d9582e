package integration

import (
	"encoding/json"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/s3test"
)

// The action that IAM asks of each operation.
var iamActions = map[string]string{
	"ListObjectsV2":           "s3:ListBucket",
	"HeadObject":              "s3:GetObject",
	"GetObject":               "s3:GetObject",
	"PutObject":               "s3:PutObject",
	"CreateMultipartUpload":   "s3:PutObject",
	"UploadPart":              "s3:PutObject",
	"CompleteMultipartUpload": "s3:PutObject",
	"AbortMultipartUpload":    "s3:AbortMultipartUpload",
	"ListParts":               "s3:ListMultipartUploadParts",
	"ListMultipartUploads":    "s3:ListBucketMultipartUploads",
	"DeleteObject":            "s3:DeleteObject",
}

type iamStatement struct {
	Action, Resource []string
	Condition        struct{ StringLike map[string]string }
}

func (s iamStatement) allows(r *http.Request) bool {
	like := func(text, pattern string) bool {
		start, open := strings.CutSuffix(pattern, "*")
		return text == pattern || open && strings.HasPrefix(text, start)
	}
	if pattern, set := s.Condition.StringLike["s3:prefix"]; set && !like(r.URL.Query().Get("prefix"), pattern) {
		return false
	}
	resource := "arn:aws:s3:::" + strings.Trim(r.URL.Path, "/")
	return slices.Contains(s.Action, iamActions[s3test.Operation(r)]) &&
		slices.ContainsFunc(s.Resource, func(pattern string) bool { return like(resource, pattern) })
}

func documentedPolicy(t *testing.T) []iamStatement {
	var policy struct{ Statement []iamStatement }
	if err := json.Unmarshal([]byte(readDocsPage("docs/s3.md").blocks("json")[0]), &policy); err != nil {
		t.Fatal(err)
	}
	return policy.Statement
}

// enforcing also forbids a missing key, as S3 does to those who may not list the
// whole bucket. It stores in used the actions that it allowed.
func (g gateway) enforcing(t *testing.T, policy []iamStatement, used *sync.Map) gateway {
	return g.behind(t, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		action := iamActions[s3test.Operation(r)]
		_, missing := os.Stat(g.path(r.URL.Path))
		if action == "s3:GetObject" && missing != nil || !slices.ContainsFunc(policy, func(s iamStatement) bool { return s.allows(r) }) {
			s3test.Refuse(w, r, http.StatusForbidden, "AccessDenied", "")
			return
		}
		used.Store(action, true)
		next.ServeHTTP(w, r)
	})
}

func TestS3DocumentedPolicyIsEnoughAndAllUsed(t *testing.T) {
	t.Parallel()
	source, g := mixedTree(3).Write(t, t.TempDir()), startGateway(t, "http", "assets", "cdn")
	expect(t, 0, g.rclone(t, "copy", source, "s3:assets/site"))
	policy := documentedPolicy(t)
	var used sync.Map
	env := g.enforcing(t, policy, &used).behind(t, s3test.First(1, "CreateMultipartUpload", s3test.LoseAnswer)).env
	for _, src := range []string{"s3://assets/site/", "s3://assets/site"} {
		if got := micebatch(t, env, "encode", "--quiet", "--force", s3PartFlag, src, "s3://cdn/site"); got.stderr != "" {
			t.Errorf("from %s: %s", src, got.stderr)
		}
	}
	micebatch(t, g.enforcing(t, policy[:2], &used).env, "verify", "s3://cdn/site")
	wantSameFiles(t, "the output", readEncodedTree(t, g.path("s3://cdn/site")).files, encodeOnDisk(t, source).files)
	if open := g.openUploads(t, "s3://cdn"); len(open) > 0 {
		t.Errorf("uploads were left open: %q", open)
	}
	for _, statement := range policy {
		for _, action := range statement.Action {
			if _, needed := used.Load(action); !needed {
				t.Errorf("no request needed %s", action)
			}
		}
	}
}
