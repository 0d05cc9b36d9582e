package settings

// Stores says how to open folders and buckets.
type Stores struct {
	Mmap, NoSync, FollowSymlinks bool
	S3                           S3
}

// Stores is for every command that takes a location.
func (f *Flags) Stores() *Stores {
	s := new(Stores)
	f.markS3(forAccess, s.S3.accessFlags)
	return s
}

// Reading is for commands that read many objects.
func (f *Flags) Reading(s *Stores) {
	read := &choice{"auto", []string{"auto", "readat", "mmap"}}
	f.Var(read, "read", "how to read files: auto, readat or mmap")
	f.BoolVar(&s.FollowSymlinks, "follow-symlinks", false, "read what symbolic links point to")
	f.then(func() error {
		s.Mmap = read.value == "mmap"
		return nil
	})
}

// Writing is for commands that write objects or take a lock.
func (f *Flags) Writing(s *Stores) {
	f.BoolVar(&s.NoSync, "no-sync", false, "do not wait for the disk; a power cut may then damage the output")
	f.markS3(forWrites, s.S3.writingFlags)
}

// Manifest is for commands that read or write one.
func (f *Flags) Manifest() *string {
	return f.String("manifest", "", "the manifest's `location`, if it is not mice-manifest.jsonl beside the objects")
}

// Reports says how a batch's result is judged, and where else it goes.
type Reports struct {
	MetricsFile, FailedKeys string
	Strict                  bool
}

// Reports is for commands that run a batch.
func (f *Flags) Reports() *Reports {
	r := new(Reports)
	f.BoolVar(&r.Strict, "strict", false, "treat a warning as a failure")
	f.listFile(&r.FailedKeys, "failed-keys", "list the keys that failed in this `file`, for --files-from")
	f.StringVar(&r.MetricsFile, "metrics-file", "", "write Prometheus metrics to this `file`")
	return r
}
