package main

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// TestS3Scripts gives each script two stores, $ONE and $TWO, which both have the
// buckets src and dst. $ONE is the default, and the one that s3 works on.
func TestS3Scripts(t *testing.T) {
	t.Parallel()
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/s3",
		RequireExplicitExec: true,
		Cmds:                s3Commands(),
		Setup: func(env *testscript.Env) error {
			env.Setenv("ONE", startS3(t, env))
			env.Setenv("TWO", s3test.NewServer(t, "src", "dst").URL)
			return nil
		},
	})
}

// startS3 gives a script its default store, and returns the URL.
func startS3(t *testing.T, env *testscript.Env) string {
	server := s3test.NewServer(t, "src", "dst")
	env.Values["s3"] = server
	env.Vars = append(env.Vars, "AWS_ENDPOINT_URL="+server.URL, "AWS_EC2_METADATA_DISABLED=true",
		"AWS_ACCESS_KEY_ID="+s3test.AccessKey, "AWS_SECRET_ACCESS_KEY="+s3test.SecretKey)
	return server.URL
}

func s3Commands() map[string]func(*testscript.TestScript, bool, []string) {
	commands := maps.Clone(scriptCommands)
	commands["s3"] = s3Command
	return commands
}

// s3Command is one of:
//
//	s3 put BUCKET/KEY SIZE [HEADER VALUE]...
//	s3 headers BUCKET/KEY
//	s3 keys BUCKET
//	s3 requests [HEADER]...
//	s3 forget
//	s3 refuse TEXT-IN-URL STATUS CODE
func s3Command(ts *testscript.TestScript, _ bool, args []string) {
	server := ts.Value("s3").(*s3test.Server)
	bucket, key, _ := strings.Cut(append(args, "")[1], "/")
	switch args[0] {
	case "put":
		server.Put(bucket, key, testkit.Bytes(1, number(ts, args[2])), args[3:]...)
	case "headers":
		_, headers := server.Get(bucket, key)
		for name, value := range headers {
			fmt.Fprintf(ts.Stdout(), "%s: %s\n", strings.ToLower(name), value)
		}
	case "keys":
		fmt.Fprintln(ts.Stdout(), strings.Join(server.Keys(bucket), "\n"))
	case "requests":
		for _, r := range server.Requests() {
			fields := []string{s3test.Operation(r), r.URL.Path}
			for _, name := range args[1:] {
				fields = append(fields, cmp.Or(r.Header.Get(name), "-"))
			}
			fmt.Fprintln(ts.Stdout(), strings.Join(fields, " "))
		}
	case "forget":
		server.Forget()
	case "refuse":
		status := number(ts, args[2])
		server.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if strings.Contains(r.URL.Path+"?"+r.URL.RawQuery, args[1]) {
				s3test.Refuse(w, r, status, args[3], "")
			} else {
				next.ServeHTTP(w, r)
			}
		})
	default:
		ts.Fatalf("unknown s3 command %q", args[0])
	}
}
