package batch

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
)

const sampleSize = 5

// A KeySample counts keys for one message, and keeps the first few to name them. Add is
// safe for concurrent use.
type KeySample struct {
	mu    sync.Mutex
	Count int64
	First []string
}

// Add counts a key.
func (s *KeySample) Add(key string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.Count++
	at, _ := slices.BinarySearch(s.First, key)
	s.First = slices.Insert(s.First, at, key)
	s.First = s.First[:min(len(s.First), sampleSize)]
}

// HasMore reports whether there were more keys than Names gives.
func (s *KeySample) HasMore() bool { return s.Count > sampleSize }

// Names returns the first keys, quoted.
func (s *KeySample) Names() string {
	var names []string
	for _, key := range s.First {
		names = append(names, strconv.Quote(key))
	}
	if s.HasMore() {
		names = append(names, "and more")
	}
	return strings.Join(names, ", ")
}

// CountOf returns a phrase like "2 files".
func (s *KeySample) CountOf(noun string) string {
	if s.Count != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", s.Count, noun)
}
