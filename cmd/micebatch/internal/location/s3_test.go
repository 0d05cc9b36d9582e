package location

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

func TestAnARNIsRefusedWithItsRemedy(t *testing.T) {
	for _, text := range []string{"s3://arn:aws:s3:us-west-2:111122223333:accesspoint/web/site", "arn:aws-cn:s3:::bucket"} {
		if _, err := Parse(text, Source); !strings.Contains(fmt.Sprint(err), "its alias") {
			t.Errorf("%s: %v", text, err)
		}
	}
}

// openerFor reaches only the server, and notes its warnings.
func openerFor(t *testing.T, server *s3test.Server, warnings *[]string) Opener {
	s3test.Isolate()
	t.Setenv("AWS_ENDPOINT_URL", server.URL)
	o := Opener{Context: t.Context(), Session: NewSession(t.Context(), t.Logf), Warn: func(message string) { *warnings = append(*warnings, message) }}
	o.S3.StallTimeout = time.Minute
	return o
}

// Opening a store sends no request, so none goes to STS.
func TestARoleWithAnotherEndpointWarnsOnce(t *testing.T) {
	var warnings []string
	o := openerFor(t, s3test.NewServer(t), &warnings)
	config := testkit.Tree{"config": "[profile keys]\naws_access_key_id = id\naws_secret_access_key = secret\n" +
		"[default]\nsource_profile = keys\nrole_arn = arn:aws:iam::111122223333:role/admin\n"}
	t.Setenv("AWS_CONFIG_FILE", filepath.Join(config.Write(t, t.TempDir()), "config"))
	t.Setenv("AWS_ACCESS_KEY_ID", "")
	for range 2 {
		if _, err := o.Store(Location{bucket: "cdn"}, false); err != nil {
			t.Fatal(err)
		}
	}
	if len(warnings) != 1 || !strings.Contains(warnings[0], "AWS_ENDPOINT_URL_STS") {
		t.Errorf("the warnings are %q", warnings)
	}
}

func TestAnEmptyPrefixUnderAPolicyForIt(t *testing.T) {
	server := s3test.NewServer(t, "assets")
	server.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if strings.HasPrefix(r.URL.Query().Get("prefix"), "site/") {
			next.ServeHTTP(w, r)
		} else {
			s3test.Refuse(w, r, http.StatusForbidden, "AccessDenied", "")
		}
	})
	o := openerFor(t, server, new([]string))
	for path, want := range map[string]string{"site": `nothing is below "site/"`, "other": "s3:ListBucket for this prefix"} {
		if _, _, err := o.Source(Location{bucket: "assets", Path: path}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: %v", path, err)
		}
	}
}
