package alias

import (
	"context"
	"crypto/rand"
	"net/http"
	"regexp"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/sinks/s3/internal/bucket"
)

// A normalization is a way in which some store takes two keys for one.
type normalization struct {
	apply func(key string) string
	// respell turns a probe's key into one that only such a store takes for it.
	respell *strings.Replacer
}

var slashes = regexp.MustCompile(`(^|/)/+`)

var knownNormalizations = []normalization{
	{func(key string) string { return strings.ReplaceAll(key, `\`, "/") }, strings.NewReplacer("/", `\`)}, // SeaweedFS
	{singleSlashes, strings.NewReplacer("/", "//")},                                                       // stores that are file systems
	{norm.NFC.String, strings.NewReplacer("\u00e9", "e\u0301")},                                           // R2
}

func singleSlashes(key string) string {
	if !strings.HasPrefix(key, "/") && !strings.Contains(key, "//") {
		return key
	}
	return slashes.ReplaceAllString(key, "$1")
}

// canonical is the spelling that a key shares with all its aliases on any known store.
func canonical(key string) string { return normalized(key, knownNormalizations) }

func normalized(key string, by []normalization) string {
	for _, f := range by {
		key = f.apply(key)
	}
	return key
}

// Spelling returns the key under which the store files this one. The first key that
// any store would respell makes it probe this store.
func (g *Guard) Spelling(ctx context.Context, key string) (string, error) {
	if canonical(key) == key {
		return key, nil
	}
	g.probing.Lock()
	defer g.probing.Unlock()
	if g.normalizations == nil {
		var err error
		if g.normalizations, err = g.probe(ctx); err != nil {
			return "", err
		}
	}
	return normalized(key, g.normalizations), nil
}

// probe writes an object, and asks for it under other spellings. It has the form
// of an upload's marker, so that the next run would clear it after a kill.
func (g *Guard) probe(ctx context.Context) ([]normalization, error) {
	lock := "none"
	if fence := g.bucket.Fence(); fence != nil {
		lock = fence.Name()
	}
	probe := bucket.StateFolder + lock + "." + rand.Text() + "\u00e9" + bucket.MarkerSuffix
	if err := bucket.PutRecord(ctx, g.bucket, g.bucket.Prefix+probe, struct{}{}); err != nil {
		return nil, err
	}
	defer func() {
		ctx, cancel := bucket.CleanupContext(ctx)
		defer cancel()
		_ = g.bucket.DeleteUnfenced(ctx, g.bucket.Prefix+probe) // or else the next run does it
	}()
	found := []normalization{}
	for _, f := range knownNormalizations {
		switch exists, err := g.exists(ctx, f.respell.Replace(probe)); {
		case err != nil:
			return nil, err
		case exists:
			found = append(found, f)
		}
	}
	return found, nil
}

// exists counts a key that the store refuses as absent.
func (g *Guard) exists(ctx context.Context, key string) (bool, error) {
	_, _, err := g.bucket.Client.Head(ctx, g.bucket.Prefix+key)
	if status, _ := s3client.Answer(err); status/100 == 3 || status/100 == 4 && status != http.StatusTooManyRequests {
		return false, nil
	}
	return err == nil, bucket.IgnoreMissing(err)
}
