package cut

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"unicode/utf8"

	"github.com/micebatch/micebatch/sources"
)

func stream(objects []sources.Object) Objects {
	return func(yield func(sources.Object, error) bool) {
		for _, object := range objects {
			if !yield(object, nil) {
				return
			}
		}
	}
}

// bothWays cuts sorted objects in each way, and checks the parts against a plain count.
func bothWays(t *testing.T, objects []sources.Object, count, most int) [2][]Part {
	t.Helper()
	shuffled := slices.Clone(objects)
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(shuffled), func(a, b int) { shuffled[a], shuffled[b] = shuffled[b], shuffled[a] })
	inOrder, err := sorted(stream(objects), count, most)
	anyOrder, anyErr := unordered(stream(shuffled), count, most)
	if err != nil || anyErr != nil {
		t.Fatal(err, anyErr)
	}
	for _, parts := range [][]Part{inOrder, anyOrder} {
		if len(parts) != count || parts[0].From != "" {
			t.Fatalf("%d parts, want %d: %v", len(parts), count, parts)
		}
		rest := objects
		for i, part := range parts {
			if i > 0 && (part.From == "" || part.From < parts[i-1].From || !utf8.ValidString(part.From)) {
				t.Fatalf("the bound %q follows %q", part.From, parts[i-1].From)
			}
			want := Part{From: part.From}
			for ; len(rest) > 0 && (i == count-1 || rest[0].Key < parts[i+1].From); rest = rest[1:] {
				want.Objects, want.Bytes = want.Objects+1, want.Bytes+rest[0].Size
			}
			if part != want {
				t.Fatalf("part %d is %+v, and its range holds %+v", i, part, want)
			}
		}
	}
	return [2][]Part{inOrder, anyOrder}
}

func TestFewKeysGiveAPartEach(t *testing.T) {
	var objects []sources.Object
	for _, key := range []string{"a", "a/b", "aé", "aê", "b"} {
		for count := 1; count < 8; count++ {
			for _, parts := range bothWays(t, objects, count, 100) {
				busy := slices.DeleteFunc(parts, func(p Part) bool { return p.Objects == 0 })
				if len(busy) != min(count, len(objects)) {
					t.Errorf("%d keys in %d parts gave %v", len(objects), count, busy)
				}
			}
		}
		objects = append(objects, sources.Object{Key: key, Size: 5})
	}
}

func TestSkewedSizesAreBalanced(t *testing.T) {
	const objectCount, count = 40_000, 20
	random := rand.New(rand.NewPCG(2, 2))
	for name, size := range map[string]func(i int) int64{
		"empty":       func(int) int64 { return 0 },
		"log-normal":  func(int) int64 { return int64(math.Exp(10 + 2*random.NormFloat64())) },
		"large first": func(i int) int64 { return int64(1+5000*(1-min(i/500, 1))) << 10 },
		"large last":  func(i int) int64 { return int64(1+5000*(i/39_500)) << 10 },
		"one giant":   func(i int) int64 { return 1 << (40 * (1 - min(max(i-777, 777-i), 1))) },
	} {
		objects := make([]sources.Object, objectCount)
		var total, largest int64
		for i := range objects {
			objects[i] = sources.Object{Key: fmt.Sprintf("photos/%07d.jpg", i), Size: size(i)}
			total, largest = total+objects[i].Size+ObjectCost, max(largest, objects[i].Size+ObjectCost)
		}
		for way, parts := range bothWays(t, objects, count, 128*count) {
			for _, part := range parts {
				if float64(part.Cost()) > 1.2*float64(max(total/count, largest)) || part.Objects == 0 {
					t.Errorf("%s, way %d: %+v costs %d, and the mean is %d", name, way, part, part.Cost(), total/count)
				}
			}
		}
	}
}

func TestDisorderIsRefused(t *testing.T) {
	if _, err := Sorted(stream([]sources.Object{{Key: "b"}, {Key: "a"}}), 2); err == nil {
		t.Error("no error")
	}
}
