package main

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/s3test"
)

// TestStoreScripts runs each script twice: $ROOT is a folder, and then a bucket.
func TestStoreScripts(t *testing.T) {
	t.Parallel()
	for kind, root := range map[string]string{"disk": "root", "s3": "s3://dst"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			commands := s3Commands()
			maps.Copy(commands, storeCommands)
			testscript.Run(t, testscript.Params{
				Dir:                 "testdata/stores",
				RequireExplicitExec: true,
				Cmds:                commands,
				Condition:           func(name string) (bool, error) { return name == kind, nil },
				Setup: func(env *testscript.Env) error {
					startS3(t, env)
					env.Vars = append(env.Vars, "ROOT="+root, "MICEBATCH_NO_SYNC=true")
					return nil
				},
			})
		})
	}
}

// storeCommands take paths and s3:// locations alike, and use none of our own code.
var storeCommands = map[string]func(ts *testscript.TestScript, negated bool, args []string){
	// put OBJECT TEXT takes the text with Go's escapes.
	"put": func(ts *testscript.TestScript, _ bool, args []string) {
		text, err := strconv.Unquote(`"` + args[1] + `"`)
		ts.Check(err)
		putObject(ts, args[0], []byte(text))
	},
	// repeat OBJECT COUNT TEXT makes one that compresses well.
	"repeat": func(ts *testscript.TestScript, _ bool, args []string) {
		putObject(ts, args[0], bytes.Repeat([]byte(args[2]), number(ts, args[1])))
	},
	// substitute OBJECT OLD NEW replaces the first OLD in it.
	"substitute": func(ts *testscript.TestScript, _ bool, args []string) {
		putObject(ts, args[0], bytes.Replace(getObject(ts, args[0]), []byte(args[1]), []byte(args[2]), 1))
	},
	// show OBJECT prints it.
	"show": func(ts *testscript.TestScript, _ bool, args []string) {
		_, err := ts.Stdout().Write(getObject(ts, args[0]))
		ts.Check(err)
	},
	// mirror FOLDER FOLDER writes each object anew, as a fresh checkout does.
	"mirror": func(ts *testscript.TestScript, _ bool, args []string) {
		for _, key := range keysIn(ts, args[0]) {
			putObject(ts, args[1]+"/"+key, getObject(ts, args[0]+"/"+key))
		}
	},
	// holds FOLDER KEY... wants exactly these keys, in order.
	"holds": func(ts *testscript.TestScript, _ bool, args []string) {
		if got := keysIn(ts, args[0]); !slices.Equal(got, args[1:]) {
			ts.Fatalf("it holds %q", got)
		}
	},
	// remember FOLDER notes what it holds, for unchanged.
	"remember": func(ts *testscript.TestScript, _ bool, args []string) {
		ts.Setenv("remembered "+args[0], fingerprint(ts, args[0], bytes.Clone))
	},
	// unchanged FOLDER [FOLDER] compares one with what was remembered, or with another.
	"unchanged": func(ts *testscript.TestScript, _ bool, args []string) {
		want, filter := ts.Getenv("remembered "+args[0]), bytes.Clone
		if len(args) > 1 {
			want, filter = fingerprint(ts, args[1], withoutFileTimes), withoutFileTimes
		}
		if got := fingerprint(ts, args[0], filter); got != want {
			ts.Fatalf("it holds\n%sand not\n%s", got, want)
		}
	},
	// encodes OBJECT SOURCE wants the naive encoder's body, in the default format.
	"encodes": func(ts *testscript.TestScript, _ bool, args []string) {
		if want, _ := naive.Encode(getObject(ts, args[1]), 4096, "03"); !bytes.Equal(getObject(ts, args[0]), want) {
			ts.Fatalf("%s is not the encoding of %s", args[0], args[1])
		}
	},
	// gunzips OBJECT SOURCE is encodes with gzip in between.
	"gunzips": func(ts *testscript.TestScript, _ bool, args []string) {
		body := getObject(ts, args[0])
		var packed []byte
		for record := range slices.Chunk(body[8:], 4096+sha256.Size) {
			packed = append(packed, record[:min(len(record), 4096)]...)
		}
		reader, err := gzip.NewReader(bytes.NewReader(packed))
		ts.Check(err)
		plain, err := io.ReadAll(reader)
		ts.Check(err)
		if want, _ := naive.Encode(packed, 4096, "03"); !bytes.Equal(body, want) || !bytes.Equal(plain, getObject(ts, args[1])) {
			ts.Fatalf("%s is not the encoding of %s in gzip", args[0], args[1])
		}
	},
}

func inBucket(ts *testscript.TestScript, location string) (server *s3test.Server, bucket, key string) {
	rest, isS3 := strings.CutPrefix(location, "s3://")
	if !isS3 {
		return nil, "", ""
	}
	bucket, key, _ = strings.Cut(rest, "/")
	return ts.Value("s3").(*s3test.Server), bucket, key
}

func putObject(ts *testscript.TestScript, location string, data []byte) {
	if server, bucket, key := inBucket(ts, location); server != nil {
		server.Put(bucket, key, data)
		return
	}
	path := ts.MkAbs(location)
	ts.Check(errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, data, 0o644)))
}

func getObject(ts *testscript.TestScript, location string) []byte {
	server, bucket, key := inBucket(ts, location)
	if server == nil {
		return []byte(ts.ReadFile(location))
	}
	if !slices.Contains(server.Keys(bucket), key) {
		ts.Fatalf("there is no %s", location)
	}
	data, _ := server.Get(bucket, key)
	return data
}

func keysIn(ts *testscript.TestScript, folder string) (keys []string) {
	if server, bucket, prefix := inBucket(ts, folder+"/"); server != nil {
		for _, key := range server.Keys(bucket) {
			if key, inside := strings.CutPrefix(key, prefix); inside {
				keys = append(keys, key)
			}
		}
	} else if err := fs.WalkDir(os.DirFS(ts.MkAbs(folder)), ".", func(key string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			keys = append(keys, key)
		}
		return err
	}); !errors.Is(err, fs.ErrNotExist) {
		ts.Check(err)
	}
	slices.Sort(keys)
	return keys
}

func fingerprint(ts *testscript.TestScript, folder string, filter func([]byte) []byte) (text string) {
	for _, key := range keysIn(ts, folder) {
		text += fmt.Sprintf("%.8x %q\n", sha256.Sum256(filter(getObject(ts, folder+"/"+key))), key)
	}
	return text
}
