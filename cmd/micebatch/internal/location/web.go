package location

import (
	"cmp"
	"context"
	"io/fs"
	"net/url"
	"path"
	"strings"
	"sync"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
	httpsource "github.com/micebatch/micebatch/sources/http"
)

// Web stands for a source at a URL, among a command's locations.
var Web = Location{side: Source, web: true}

// IsURL reports whether an argument is on the web.
func IsURL(text string) bool {
	scheme, _, found := strings.Cut(strings.ToLower(text), "://")
	return found && (scheme == "http" || scheme == "https")
}

// Published is a destination on the web.
type Published struct {
	engine.Encoded
	// Name is its URL without the user, the password and the query, which may be secrets.
	Name   string
	opened []*httpsource.Source
}

// Published opens the destination at a URL, which may also be its manifest's. If
// manifestAt is not empty, the manifest is there: in a file, in S3 or on the web.
func (o Opener) Published(address, manifestAt string, trust settings.Trust) (*Published, error) {
	root, err := parseURL(address)
	if err != nil {
		return nil, err
	}
	if folder, name := splitURL(root); name == manifest.Name {
		root = folder
	}
	p := &Published{Name: (&url.URL{Scheme: root.Scheme, Host: root.Host, Path: root.Path}).String()}
	p.PublicKey, p.MaxRecordSize = trust.PublicKey, trust.MaxRecordSize
	if p.Store, err = p.open(o, root); err != nil || manifestAt == "" {
		return p, err
	}
	if !IsURL(manifestAt) {
		p.ManifestStore, p.ManifestKey, err = o.manifestStore(manifestAt, Source)
		return p, err
	}
	file, err := parseURL(manifestAt)
	if err != nil {
		return nil, err
	}
	folder, name := splitURL(file)
	store, err := p.open(o, folder)
	p.ManifestStore, p.ManifestKey = &store, name
	return p, err
}

func parseURL(text string) (*url.URL, error) {
	parsed, err := url.Parse(text)
	if err != nil || parsed.Hostname() == "" { // not echoed: it may hold a password
		return nil, settings.Usagef("the URL cannot be read; write one such as https://cdn.example/site/, with %%25 for a percent sign")
	}
	return parsed, nil
}

func splitURL(file *url.URL) (folder *url.URL, name string) {
	parent := *file
	parent.Path, name = path.Split(file.Path)
	parent.RawPath, _ = path.Split(file.RawPath)
	return &parent, name
}

func (p *Published) open(o Opener, root *url.URL) (engine.Store, error) {
	source, err := httpsource.New(root.String(), httpsource.Config{
		Retries: cmp.Or(int(min(o.S3.Retries, 1<<20)), -1), StallTimeout: o.S3.StallTimeout, Bandwidth: o.S3.Bandwidth,
	})
	if err != nil {
		return engine.Store{}, settings.Usagef("%w", err)
	}
	p.opened = append(p.opened, source)
	return engine.Store{Source: source}, nil
}

// Keys returns a source whose Stat answers from the manifest, where the server's
// would take a download. It reads the keys at its first use.
func (p *Published) Keys(ctx context.Context) sources.Source {
	return listedKeys{p.Source, sync.OnceValue(func() map[string]bool {
		keys := map[string]bool{}
		// The job reports a manifest that cannot be read.
		if file, err := engine.OpenManifest(ctx, p.Destination, p.PublicKey); err == nil {
			for entry, err := range file.Entries() {
				if err != nil {
					break
				}
				keys[entry.Key] = true
			}
		}
		return keys
	})}
}

type listedKeys struct {
	sources.Source
	keys func() map[string]bool
}

func (l listedKeys) Stat(_ context.Context, key string) (sources.Object, error) {
	if !l.keys()[key] {
		return sources.Object{}, fs.ErrNotExist
	}
	return sources.Object{Key: key}, nil
}

// Close drops the copy of the manifest.
func (p *Published) Close() {
	for _, source := range p.opened {
		source.Close()
	}
}
