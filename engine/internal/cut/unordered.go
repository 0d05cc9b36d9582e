package cut

import (
	"container/heap"
	"math/rand/v2"
	"slices"
	"strings"
	"unicode/utf8"
)

// Unordered cuts objects that come in any order into count parts. It runs the stream
// twice: to draw the slices' bounds, and to count what lies between them.
func Unordered(objects Objects, count int) ([]Part, error) {
	return unordered(objects, count, maxSlices(count))
}

func unordered(objects Objects, count, most int) ([]Part, error) {
	keys, err := sample(objects, most)
	if err != nil {
		return nil, err
	}
	counted := make([]Part, max(len(keys), 1))
	for i := 1; i < len(keys); i++ {
		counted[i].From = separator(keys[i-1], keys[i])
	}
	for object, err := range objects {
		if err != nil {
			return nil, err
		}
		if utf8.ValidString(object.Key) {
			find(counted, object.Key).add(Part{Objects: 1, Bytes: object.Size})
		}
	}
	return partition(counted, count), nil
}

// sample draws keys with odds in proportion to their cost, and returns them in order.
func sample(objects Objects, most int) ([]string, error) {
	random := rand.New(rand.NewPCG(0, 0)) // so that one inventory always gives one plan
	var drawn draws
	for object, err := range objects {
		if err != nil {
			return nil, err
		}
		priority := float64(object.Size+ObjectCost) / random.ExpFloat64()
		switch {
		case !utf8.ValidString(object.Key):
		case len(drawn) < most:
			heap.Push(&drawn, draw{strings.Clone(object.Key), priority})
		case priority > drawn[0].priority:
			drawn[0] = draw{strings.Clone(object.Key), priority}
			heap.Fix(&drawn, 0)
		}
	}
	keys := make([]string, len(drawn))
	for i := range drawn {
		keys[i] = drawn[i].key
	}
	slices.Sort(keys)
	return slices.Compact(keys), nil
}

type draw struct {
	key      string
	priority float64
}

// draws is a heap with the lowest priority first.
type draws []draw

func (d draws) Len() int           { return len(d) }
func (d draws) Less(a, b int) bool { return d[a].priority < d[b].priority }
func (d draws) Swap(a, b int)      { d[a], d[b] = d[b], d[a] }
func (d *draws) Push(one any)      { *d = append(*d, one.(draw)) }

func (d *draws) Pop() any {
	last := (*d)[len(*d)-1]
	*d = (*d)[:len(*d)-1]
	return last
}
