package main

import (
	"maps"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/sxg"
)

// Each script starts among the destinations that the release f69c8cf left, finished or
// not, with their source, their profile and a key that serves only these tests.
func TestUpgradeScripts(t *testing.T) {
	t.Parallel()
	authority := testkit.NewAuthority()
	leaf := authority.Issue("www.example")
	certificate, key := leaf.PEM()
	issuer, _ := authority.PEM()
	tree := testkit.ReadTree(t, secondRelease)
	maps.Copy(tree, testkit.Tree{"cert.pem": certificate + issuer, "cert.key": key, "ocsp.der": string(authority.Vouch(leaf))})
	commands := maps.Clone(scriptCommands)
	maps.Copy(commands, storeCommands)
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/upgrade",
		RequireExplicitExec: true,
		Cmds:                commands,
		Setup: func(env *testscript.Env) error {
			tree.Write(t, env.WorkDir)
			env.Setenv("MICEBATCH_NO_SYNC", "true")
			return nil
		},
	})
}

func TestReleasedExchangeStillVerifies(t *testing.T) {
	files := testkit.ReadTree(t, filepath.Join(secondRelease, "exchanges"))
	chain, err := sxg.ParseChain([]byte(files["cert.cbor"]))
	if err != nil {
		t.Fatal(err)
	}
	exchange, err := sxg.Read(strings.NewReader(files["long.html.sxg"]))
	if err != nil {
		t.Fatal(err)
	}
	if err := exchange.Verify(chain, exchange.Signature.Date.Add(2*time.Hour)); err != nil {
		t.Error(err)
	}
}
