package disk_test

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/storetest"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sinks/disk"
	disksource "github.com/micebatch/micebatch/sources/disk"
)

func TestConformance(t *testing.T) {
	for _, mmap := range []bool{false, true} {
		t.Run(fmt.Sprint("mmap=", mmap), func(t *testing.T) {
			storetest.Run(t, func(t *testing.T) storetest.Store {
				root := filepath.Join(t.TempDir(), "not-there-yet")
				return storetest.Store{
					Source:  disksource.New(root, disksource.Options{Mmap: mmap}),
					NewSink: func() sinks.Sink { return disk.New(root, disk.Options{NoSync: mmap}) },
					Large:   3<<20 + 1,
				}
			})
		})
	}
}
