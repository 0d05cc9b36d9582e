package settings

import (
	"errors"
	"fmt"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/compression"
	"github.com/micebatch/micebatch/internal/glob"
	"github.com/micebatch/micebatch/profiles"
)

// Site defines the flags that shape how a site goes out. rules returns the profile's.
func (f *Flags) Site(job *engine.EncodeJob, rules func() []profiles.Rule) {
	f.StringVar(&job.Compress, "compress", "", "first compress the types that gain by it with this `coding`: gzip, br, zstd or none; scripts in Chromium can unpack only gzip")
	f.IntVar(&job.CompressLevel, "compress-level", 0, "the `level`, from 1 (default 8 for gzip, 11 for br, 19 for zstd)")
	f.StringArrayVar(&job.Last, "last", nil, "publish keys that match this `glob` after all others, and not if one failed; may be repeated")
	f.BoolVar(&job.PagesLast, "html-last", false, "publish HTML pages after the other keys, but before those of --last, and not if one failed")
	f.then(func() error {
		if f.Changed("compress-level") && job.CompressLevel < 1 {
			return errors.New("--compress-level starts at 1")
		}
		if _, err := compression.Parse(job.Compress, job.CompressLevel); err != nil {
			return fmt.Errorf("--compress: %w", err)
		}
		compresses := job.Compress != "" && job.Compress != compression.None
		for _, rule := range rules() {
			if _, err := compression.Parse(rule.Compress, job.CompressLevel); err != nil && job.Compress == "" {
				return fmt.Errorf("--compress-level, for the rule for '%s': %w", rule.Match, err)
			}
			job.Rules, compresses = append(job.Rules, engine.Rule(rule)), compresses || rule.Compress != ""
		}
		if !compresses {
			f.Idle("without --compress", "compress-level")
		}
		if _, err := glob.Compile(job.Last...); err != nil {
			return fmt.Errorf("--last: %w", err)
		}
		return nil
	})
}

// Changes is for commands that replace a manifest.
func (f *Flags) Changes() *string {
	path := new(string)
	f.listFile(path, "changes", "list the keys that were added, changed or deleted in this `file`, as JSON Lines")
	return path
}
