package s3

import (
	"context"
	"crypto/rand"
	"net/http"
	"regexp"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/micebatch/micebatch/internal/s3client"
)

// A fold is a way in which some store takes two keys for one.
type fold struct {
	apply func(key string) string
	// respell turns a probe's key into one that only such a store takes for it.
	respell *strings.Replacer
}

var slashes = regexp.MustCompile(`(^|/)/+`)

var folds = []fold{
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

// plainest is the spelling that a key shares with all that any store may take for it.
func plainest(key string) string { return folded(key, folds) }

func folded(key string, by []fold) string {
	for _, f := range by {
		key = f.apply(key)
	}
	return key
}

// Spelling implements [sinks.Respeller]. For the first key that needs it, it finds out
// how the store behaves.
func (s *Sink) Spelling(ctx context.Context, key string) (string, error) {
	if plainest(key) == key {
		return key, nil
	}
	s.folding.Lock()
	defer s.folding.Unlock()
	if s.folds == nil {
		var err error
		if s.folds, err = s.probeFolds(ctx); err != nil {
			return "", err
		}
	}
	return folded(key, s.folds), nil
}

// probeFolds writes an object, and asks for it under other spellings. It has the form
// of an upload's marker, so that the next run would clear it after a kill.
func (s *Sink) probeFolds(ctx context.Context) ([]fold, error) {
	lock := "none"
	if held := s.lease.Load(); held != nil {
		lock = held.name
	}
	probe := stateFolder + lock + "." + rand.Text() + "\u00e9" + markerSuffix
	if err := putState(ctx, s, s.prefix+probe, markerRecord{}); err != nil {
		return nil, err
	}
	defer func() {
		ctx, cancel := cleanupContext(ctx)
		defer cancel()
		_ = s.client.Do(ctx, s.deletion(s.prefix+probe)) // or else the next run does it
	}()
	found := []fold{}
	for _, f := range folds {
		switch exists, err := s.exists(ctx, f.respell.Replace(probe)); {
		case err != nil:
			return nil, err
		case exists:
			found = append(found, f)
		}
	}
	return found, nil
}

// exists counts a key that the store refuses as absent.
func (s *Sink) exists(ctx context.Context, key string) (bool, error) {
	_, _, err := s.client.Head(ctx, s.prefix+key)
	if status, _ := s3client.Answer(err); status/100 == 3 || status/100 == 4 && status != http.StatusTooManyRequests {
		return false, nil
	}
	return err == nil, ignoreMissing(err)
}
