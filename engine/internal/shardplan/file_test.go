package shardplan

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/engine/internal/ledger"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/manifest"
)

// The example of docs/formats.md.
const example = `{"format":"micebatch-plan","version":1,"job":{"source":"/srv/site","destination":"/srv/out","selection":"all keys",` +
	`"settings":"draft 03, record size 4096"},"shards":[{"from":"","objects":2,"bytes":900},{"from":"i","objects":1,"bytes":700}]}`

func sealed(line string) string {
	sum := sha256.Sum256([]byte(line))
	return fmt.Sprintf("%s\n{\"sha256\":%q}\n", line, base64.StdEncoding.EncodeToString(sum[:]))
}

func TestTheFileKeepsItsFormHoweverItIsSaved(t *testing.T) {
	for form, data := range testkit.SavedForms(sealed(example)) {
		plan, err := Parse(data)
		if err != nil {
			t.Fatal(form, err)
		}
		if file, err := plan.Marshal(nil); err != nil || string(file) != sealed(example) {
			t.Errorf("%s became %s, %v", form, file, err)
		}
	}
}

func TestDamageIsRefusedWithItsCause(t *testing.T) {
	for text, want := range map[string]string{
		"":                                "empty",
		`{"format":"micebatch-manifest"}`: "not one that micebatch plan wrote",
		sealed(example)[:100]:             "cut short",
		example:                           "cut short",
		strings.Replace(sealed(example), `"i"`, `"j"`, 1):                                 "does not match its checksum",
		strings.Replace(example, `"version":1`, `"version":2`, 1):                         "upgrade micebatch",
		sealed(strings.Replace(example, `"i"`, `""`, 1)):                                  "shard 1 is out of order",
		sealed(strings.Replace(example, `"shards"`, `"other"`, 1)):                        "has 0 shards",
		sealed(strings.Replace(example, `"shards"`, `"manifest":{"size":9},"shards"`, 1)): "stretches do not fit",
	} {
		if _, err := Parse([]byte(text)); !errors.Is(err, ErrRefused) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v, want %q", text, err, want)
		}
	}
}

func TestOnlyASignedPlanVouchesForAManifest(t *testing.T) {
	key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	other, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	known := &ledger.Indexed{CheckedWith: "key", Verified: true, Index: manifest.Index{Stretches: []manifest.Stretch{{SHA256: make([]byte, 32)}}}}
	for signer, want := range map[*ecdsa.PrivateKey]string{key: "", other: "another key signed it", nil: "without the signing key"} {
		file, _ := (&Plan{Shards: []Shard{{}}, Manifest: known}).Marshal(signer)
		plan, err := Parse(file)
		if err != nil {
			t.Fatal(err)
		}
		if err := plan.CheckJob(Job{}, &key.PublicKey); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		if share, err := plan.Share(ledger.Shard{Count: 1}, plan.Manifest, &key.PublicKey); err != nil || share.Indexed.Verified != (signer == key) {
			t.Errorf("%q: %+v, %v", want, share.Indexed, err)
		}
	}
}
