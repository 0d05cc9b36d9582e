package listing

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
)

// An item's memory besides its texts, roughly.
const itemSize = 96

// sorted reads a whole listing, and yields each of its keys once, in order.
func sorted(memory int, unsorted items) items {
	return func(yield func(item, error) bool) {
		var spilled spill
		defer spilled.close()
		var run []item
		size := 0
		for it, err := range unsorted {
			if err == nil && size >= memory {
				err, run, size = spilled.add(run), run[:0], 0
			}
			if err != nil {
				yield(item{}, err)
				return
			}
			run, size = append(run, it), size+itemSize+len(it.Key)+len(it.ETag)
		}
		inOrder := held(run)
		if spilled.file == nil {
			slices.SortFunc(run, byKey)
		} else if err := spilled.add(run); err != nil {
			inOrder = failing(err)
		} else {
			inOrder = spilled.merged(memory)
		}
		last := ""
		for it, err := range inOrder {
			if (err != nil || it.Key != last) && !yield(it, err) {
				return
			}
			last = it.Key
		}
	}
}

// A spill is a temporary file of sorted runs.
type spill struct {
	file  *os.File
	named bool // the system could not remove it while it was open
	runs  []*io.SectionReader
	size  int64
}

func (s *spill) add(run []item) (err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "micebatch-"); err != nil {
			return spillError(err)
		}
		s.named = os.Remove(s.file.Name()) != nil
	}
	slices.SortFunc(run, byKey)
	n, err := s.file.Write(pack(run))
	if err != nil {
		return spillError(err)
	}
	s.runs, s.size = append(s.runs, io.NewSectionReader(s.file, s.size, int64(n))), s.size+int64(n)
	return nil
}

func (s *spill) merged(memory int) items {
	return func(yield func(item, error) bool) {
		var queue []*unpacker // the runs that have items left, by their current keys
		advance := func(run *unpacker) error {
			more, err := run.next()
			if more {
				at, _ := slices.BinarySearchFunc(queue, run.item.Key, func(other *unpacker, key string) int { return strings.Compare(key, other.item.Key) })
				queue = slices.Insert(queue, at, run)
			}
			return err
		}
		var err error
		for i := 0; err == nil && i < len(s.runs); i++ {
			err = advance(&unpacker{from: bufio.NewReaderSize(s.runs[i], min(memory/len(s.runs), 64<<10))})
		}
		for err == nil && len(queue) > 0 {
			least := queue[len(queue)-1]
			if queue = queue[:len(queue)-1]; !yield(least.item, nil) {
				return
			}
			err = advance(least)
		}
		if err != nil {
			yield(item{}, spillError(err))
		}
	}
}

func (s *spill) close() {
	if s.file != nil {
		s.file.Close()
	}
	if s.named {
		os.Remove(s.file.Name())
	}
}

// The cause is not wrapped: a missing folder must not pass for a missing object.
func spillError(err error) error {
	return fmt.Errorf("the store does not list in order, and sorting its listing failed: %s; set TMPDIR to a folder with about 100 bytes free for each key", err.Error())
}
