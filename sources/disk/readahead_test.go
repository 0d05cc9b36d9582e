package disk

import (
	"sync"
	"testing"
)

func TestEachBackwardPassLoadsEachWindowOnceBeforeItIsRead(t *testing.T) {
	for _, size := range []int64{leastForReadAhead, windowSize, windowSize + 1, 12*windowSize - 1} {
		var mu sync.Mutex
		var loadedFrom int64
		ahead := newReadAhead(size, func(offset, length int64) {
			mu.Lock()
			defer mu.Unlock()
			if offset+length != loadedFrom {
				t.Errorf("size %d: loaded %d bytes at %d, after those from %d", size, length, offset, loadedFrom)
			}
			loadedFrom = offset
		})
		passes := 1
		if size > (stragglerWindows+2)*windowSize {
			passes = 2
		}
		for range passes {
			loadedFrom = size
			ahead.reach(0)
			for offset := size - 1; offset > 0; offset -= 1 << 18 {
				// The second is a slower worker's read.
				for _, at := range []int64{offset, min(size-1, offset+1<<19)} {
					ahead.reach(at)
					mu.Lock()
					if at < loadedFrom {
						t.Errorf("size %d: offset %d was read before it was loaded", size, at)
					}
					mu.Unlock()
				}
			}
			if ahead.loading.Wait(); loadedFrom != 0 {
				t.Errorf("size %d: nothing below %d was loaded", size, loadedFrom)
			}
		}
	}
}
