package cut

import (
	"fmt"
	"iter"
	"unicode/utf8"

	"github.com/micebatch/micebatch/sources"
)

// Objects is a stream of which only the keys and sizes matter. An error ends it.
type Objects = iter.Seq2[sources.Object, error]

// Sorted cuts objects that come in key order into count parts, in one pass.
func Sorted(objects Objects, count int) ([]Part, error) {
	return sorted(objects, count, maxSlices(count))
}

func sorted(objects Objects, count, most int) ([]Part, error) {
	var slices []Part
	var before string
	var total, grain int64 // a slice costs at most grain, unless it is one object
	for object, err := range objects {
		switch {
		case err != nil:
			return nil, err
		case !utf8.ValidString(object.Key): // it will fail, and a plan could not hold its bound
			continue
		case object.Key <= before:
			return nil, fmt.Errorf("the keys are out of order: %q came after %q", object.Key, before)
		}
		one := Part{Objects: 1, Bytes: object.Size}
		total += one.Cost()
		if last := len(slices) - 1; last >= 0 && slices[last].Cost()+one.Cost() <= grain {
			slices[last].add(one)
		} else {
			one.From = separator(before, object.Key)
			slices = append(slices, one)
		}
		before = object.Key
		for len(slices) > most {
			grain = max(grain+grain/4, total/int64(most)/16, ObjectCost)
			slices = coarsen(slices, grain)
		}
	}
	return partition(slices, count), nil
}

// coarsen joins the neighbours that together cost no more than grain.
func coarsen(slices []Part, grain int64) []Part {
	joined := slices[:1]
	for _, slice := range slices[1:] {
		if last := &joined[len(joined)-1]; last.Cost()+slice.Cost() <= grain {
			last.add(slice)
		} else {
			joined = append(joined, slice)
		}
	}
	return joined
}
