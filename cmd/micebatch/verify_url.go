package main

import (
	"context"
	"math"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/cdncheck"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
)

// urlCheck returns the check for verify --url.
func (a *app) urlCheck(base string) (func(context.Context, manifest.Entry) error, error) {
	if a.s3.stallTimeout <= 0 {
		return nil, usagef("--stall-timeout must be above zero, such as 30s")
	}
	checker, err := cdncheck.New(base, cdncheck.Options{
		Decoder:      mice.Decoder{MaxRecordSize: int(a.maxRecordSize), Pool: a.pool},
		Retries:      int(min(a.s3.retries, math.MaxInt32)),
		StallTimeout: a.s3.stallTimeout,
	})
	if err != nil {
		return nil, usagef("--url: %w", err)
	}
	return checker.Check, nil
}
