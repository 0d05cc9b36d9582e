package update

import (
	"fmt"
	"strings"
	"sync"

	"github.com/micebatch/micebatch/engine/internal/batch"
	"github.com/micebatch/micebatch/engine/internal/object"
)

// findings are what examining tasks turns up that the operator should hear of. They are
// safe for concurrent use.
type findings struct {
	b           *batch.Batch
	lostHeaders object.LostHeaders
	replaced    batch.KeySample

	mu     sync.Mutex
	warned map[string]bool // by the name of a dropped setting
}

// warnOfDropped warns at once, so that the operator can stop the run before it writes
// every object again. It names each setting only once.
func (f *findings) warnOfDropped(key string, settings []object.DroppedSetting) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, setting := range settings {
		if !f.warned[setting.Name] {
			f.warned[setting.Name] = true
			f.b.Warn("", fmt.Sprintf("objects such as %q were made with %s, which this run lacks, so they are written again; "+
				"if a flag or a profile was not forgotten, --force does that without this warning", key, strings.TrimSpace(setting.Name+" "+setting.Was)))
		}
	}
}

// warn gives the other warnings, and forgets them. No task may be under examination.
func (f *findings) warn() {
	f.lostHeaders.Warn(f.b)
	if f.replaced.Count > 0 {
		f.b.Warn("", fmt.Sprintf("something else has changed %s in DST, to be made again: %s", f.replaced.CountOf("object"), f.replaced.Names()))
		f.replaced = batch.KeySample{}
	}
}
