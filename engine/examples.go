package engine

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
)

const namedExamples = 5

// examples counts keys for one message, and keeps the first few to name.
type examples struct {
	mu    sync.Mutex
	count int64
	first []string
}

func (e *examples) add(key string) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.count++
	at, _ := slices.BinarySearch(e.first, key)
	e.first = slices.Insert(e.first, at, key)
	e.first = e.first[:min(len(e.first), namedExamples)]
}

func (e *examples) hasMore() bool { return e.count > namedExamples }

func (e *examples) names() string {
	var names []string
	for _, key := range e.first {
		names = append(names, strconv.Quote(key))
	}
	if e.hasMore() {
		names = append(names, "and more")
	}
	return strings.Join(names, ", ")
}

// of returns a phrase like "2 files".
func (e *examples) of(noun string) string {
	if e.count != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", e.count, noun)
}
