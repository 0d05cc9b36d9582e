// Package tuning holds each size and count at which the engine changes how it works.
// Tests make them small, so that a job of ten objects runs the code that a job of a
// million does. What a run writes may not depend on them, but for the one case named below.
package tuning

// Thresholds are all at least 1, and CompactionFanIn at least 2.
type Thresholds struct {
	// ManifestBuffer is the largest manifest or checkpoint, in bytes, whose entries
	// stay in memory. A larger one is read from storage again for each pass.
	ManifestBuffer int
	// UnwrittenChanges is how many changes the ledger holds before it must write a checkpoint.
	UnwrittenChanges int
	// CompactionFanIn is how many checkpoints of one generation become one of the next.
	CompactionFanIn int

	// ListingPage is how many keys the listing's goroutine hands over at a time.
	ListingPage int
	// QueueLength is how far the listing may run ahead of the work. It also bounds the
	// tasks that wait for a later stage; any more are found by planning again. Those are
	// examined only in their own turn, so what is wrong with one does not withhold the others.
	QueueLength int
	// IntentGroup is how many keys one write of the ledger announces. The first group
	// is an eighth of it, since the workers are idle until that is durable.
	IntentGroup int
	// Uploads are published together once there are PublishObjects of them, or they
	// have PublishBytes. Until then a disk holds both the old and the new bytes.
	PublishObjects, PublishBytes int
	// DeleteGroup is how many objects one call deletes.
	DeleteGroup int

	// RememberedObjects is how many unlisted objects are remembered to be ours, so that
	// they are not read twice.
	RememberedObjects int
	// RememberedFolders is for how many folders it is remembered whether they are destinations too.
	RememberedFolders int
	// OtherShardsKeys is how many of the other shards' new keys a shard remembers, to
	// delete at once the files that stand in their way.
	OtherShardsKeys int

	// FailedKeys is how many failed keys a shard names to the merge. It counts the rest.
	FailedKeys int

	// SmallObject is the largest source that is kept in memory if its bytes are needed
	// twice. That memory is outside the budget, so that nothing waits while it holds some.
	SmallObject int
	// StreamInMemory is the longest stream that takes no temporary file.
	StreamInMemory int
	// MeteredObject is the smallest object whose progress is reported before it is done.
	MeteredObject int
}

// Default returns the values that the product runs with.
func Default() Thresholds {
	return Thresholds{
		ManifestBuffer: 8 << 20, UnwrittenChanges: 1 << 15, CompactionFanIn: 32,
		ListingPage: 256, QueueLength: 1 << 15, IntentGroup: 4096,
		PublishObjects: 4096, PublishBytes: 256 << 20, DeleteGroup: 1000,
		RememberedObjects: 1 << 18, RememberedFolders: 1 << 12, OtherShardsKeys: 1 << 16, FailedKeys: 100_000,
		SmallObject: 256 << 10, StreamInMemory: 8 << 20, MeteredObject: 1 << 20,
	}
}

// OrDefault returns the default values in place of the zero value.
func (t Thresholds) OrDefault() Thresholds {
	if t == (Thresholds{}) {
		return Default()
	}
	return t
}
