package location

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/s3client"
	s3sink "github.com/micebatch/micebatch/sinks/s3"
	s3source "github.com/micebatch/micebatch/sources/s3"
)

// prefixOf returns what a key stands for as a folder: site/, never site-old/.
func prefixOf(key string) string {
	if key == "" || strings.HasSuffix(key, "/") {
		return key
	}
	return key + "/"
}

// checkSlashes catches what "s3://$bucket/$prefix" makes of a prefix that starts with one.
func (o Opener) checkSlashes(l Location) {
	if strings.Contains("/"+l.Path, "//") {
		o.warnOnce(fmt.Sprintf("%s has a doubled slash, which S3 keeps: its keys start with %q", l, prefixOf(l.Path)))
	}
}

func (o Opener) openS3(l Location) (engine.Store, error) {
	o.checkSlashes(l)
	return o.connect(l)
}

func (o Opener) connect(l Location) (store engine.Store, err error) {
	config, err := o.S3.Config(l.side == Source, o.Connections)
	if err != nil {
		return store, err
	}
	if s3client.AssumesRoleAtAWS(o.Context, config) {
		o.warnOnce("the credentials are a role's, which AWS's own STS will be asked for, though the store is elsewhere; set AWS_ENDPOINT_URL_STS to the STS that you mean")
	}
	config.Login = o.Session.login
	if store.Source, err = s3source.New(o.Context, l.bucket, prefixOf(l.Path), config); err != nil {
		return store, err
	}
	options := o.S3.SinkOptions()
	options.Warn = o.Warn
	store.Sink, err = s3sink.New(o.Context, l.bucket, prefixOf(l.Path), config, options)
	return store, err
}

// isS3Object reports whether an object has exactly this key.
func (o Opener) isS3Object(l Location) (bool, error) {
	folder, key := l.Split()
	if key == "" {
		return false, nil
	}
	store, err := o.connect(folder)
	if err != nil {
		return false, err
	}
	_, err = store.Source.Stat(o.Context, key)
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		return err == nil, nil
	}
	// A policy for site/* forbids asking about the key site.
	if _, code := s3client.Answer(err); code == "AccessDenied" {
		if store, openErr := o.connect(l); openErr == nil {
			for _, listErr := range store.Source.List(o.Context, "") {
				return false, listErr
			}
			return false, fmt.Errorf("%s: nothing is below %q, and the credentials may not read an object named %q; check the name, or allow s3:GetObject on that key", l, prefixOf(l.Path), l.Path)
		}
	}
	return false, fmt.Errorf("%s: %w", l, err)
}
