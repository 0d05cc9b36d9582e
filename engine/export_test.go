package engine

import "github.com/micebatch/micebatch/engine/internal/tuning"

// WithThresholds lets a small job cross the sizes at which the engine changes how it works.
func (o Options) WithThresholds(thresholds tuning.Thresholds) Options {
	o.thresholds = thresholds
	return o
}
