package s3

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/testkit"
	"github.com/micebatch/micebatch/sources"
)

var seeds = flag.Uint64("seeds", 60, "how many random objects to read")

// Two passes, each in either direction, with jumps, from several goroutines.
func TestSmallRandomWindows(t *testing.T) {
	server := s3test.NewServer(t, "bucket")
	source, err := New(t.Context(), "bucket", "", server.Config())
	if err != nil {
		t.Fatal(err)
	}
	for seed := range *seeds {
		random := rand.New(rand.NewPCG(seed, 0))
		chunk := 1 + random.Int64N(40)
		least := chunk * (1 + random.Int64N(5))
		source.windows = windowLimits{least: least, most: least << random.IntN(4), minChunk: chunk, maxWhole: random.Int64N(4 * least)}
		data := testkit.Bytes(byte(seed), 1+random.IntN(int(chunk)<<random.IntN(6)))
		server.Put("bucket", "key", data)
		server.Forget()
		if err := readAtRandom(t, source, random, data); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
	}
}

func readAtRandom(t *testing.T, source *Source, random *rand.Rand, data []byte) error {
	object, err := source.Stat(t.Context(), "key")
	if err != nil {
		return err
	}
	least, most := source.Memory(object.Size)
	memory := least + random.Int64N(most-least+1)
	opened, err := source.Open(t.Context(), object, sources.Access(random.IntN(2)), memory)
	if err != nil {
		return err
	}
	var reads errgroup.Group
	reads.SetLimit(1 + random.IntN(4))
	for range 2 {
		backward, step := random.IntN(2) == 0, 1+len(data)/(1+random.IntN(20))
		for at := 0; at < len(data); at += step {
			from, to := at, min(at+step, len(data))
			if backward {
				from, to = len(data)-to, len(data)-from
			}
			if random.IntN(8) == 0 {
				from = random.IntN(to)
			}
			reads.Go(func() error {
				got := make([]byte, to-from)
				if _, err := opened.ReadAt(got, int64(from)); err != nil || !bytes.Equal(got, data[from:to]) {
					return errors.Join(err, fmt.Errorf("bytes %d to %d are wrong", from, to))
				}
				if held := opened.(*reader).window.heldBytes(); held > memory {
					return fmt.Errorf("it holds %d bytes, and may hold %d", held, memory)
				}
				return nil
			})
		}
	}
	return errors.Join(reads.Wait(), opened.Check(), opened.Close())
}

func (w *window) heldBytes() (held int64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, c := range w.chunks {
		held += c.data.Size()
	}
	return held
}
