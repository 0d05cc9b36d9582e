// Package tuningtest makes thresholds that the jobs of a test cross.
package tuningtest

import (
	"math/rand/v2"

	"github.com/micebatch/micebatch/engine/internal/tuning"
)

// Smallest returns thresholds that every job crosses.
func Smallest() tuning.Thresholds { return between(func(least, _ int) int { return least }) }

// Random returns thresholds that a job of about ten small objects may or may not cross.
func Random(random *rand.Rand) tuning.Thresholds {
	return between(func(least, most int) int { return least + random.IntN(most-least+1) })
}

// ForSeed gives a quarter of the seeds the product's values, a quarter the smallest,
// and the others random ones.
func ForSeed(seed uint64) tuning.Thresholds {
	switch seed % 4 {
	case 0:
		return tuning.Default()
	case 1:
		return Smallest()
	}
	return Random(rand.New(rand.NewPCG(seed, 1)))
}

func between(choose func(least, most int) int) tuning.Thresholds {
	return tuning.Thresholds{
		ManifestBuffer: choose(128, 2048), UnwrittenChanges: choose(1, 8), CompactionFanIn: choose(2, 4),
		ListingPage: choose(1, 4), QueueLength: choose(1, 6), IntentGroup: choose(1, 20),
		PublishObjects: choose(1, 4), PublishBytes: choose(1, 1000), DeleteGroup: choose(1, 3),
		RememberedObjects: choose(1, 3), RememberedFolders: choose(1, 3), OtherShardsKeys: choose(1, 3), FailedKeys: choose(2, 3),
		SmallObject: choose(1, 100), StreamInMemory: choose(1, 100), MeteredObject: choose(1, 100),
	}
}
