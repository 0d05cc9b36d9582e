package mice_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/mice"
)

var (
	drafts   = []mice.Draft{mice.Draft00, mice.Draft01, mice.Draft02, mice.Draft03}
	errFault = errors.New("injected fault")
)

// failer is what testing.T and rapid.T share.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
	Context() context.Context
}

func backendNames() []string {
	names := []string{"auto"}
	for _, b := range mice.Backends() {
		if b.Available {
			names = append(names, b.Name)
		}
	}
	return names
}

func newPool(t interface{ Fatalf(string, ...any) }, backend string, workers int) *mice.Pool {
	pool, err := mice.NewPool(backend, workers, 0)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return pool
}

func eachBackend(t *testing.T, test func(*testing.T, *mice.Pool)) {
	for _, name := range backendNames() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, newPool(t, name, 3))
		})
	}
}

// A sample is a payload with its expected encoding.
type sample struct {
	payload, body []byte
	digest        mice.Digest
	recordSize    int
}

func newSample(payload []byte, recordSize int, draft mice.Draft) sample {
	body, proof := naive.Encode(payload, recordSize, draft.String())
	digest := mice.Digest{Draft: draft, Proof: proof}
	if draft == mice.Draft00 || draft == mice.Draft01 {
		digest.RecordSize = recordSize
	}
	return sample{payload, body, digest, recordSize}
}

func (s sample) String() string {
	return fmt.Sprintf("%d bytes in records of %d, draft %s", len(s.payload), s.recordSize, s.digest.Draft)
}

func (s sample) encoder(pool *mice.Pool) mice.Encoder {
	return mice.Encoder{Draft: s.digest.Draft, RecordSize: s.recordSize, Pool: pool}
}

type mapped struct {
	*bytes.Reader
	data []byte
}

func (m mapped) Mapped() []byte { return m.data }

// bothSources returns data as each read mode offers it.
func bothSources(data []byte) map[string]io.ReaderAt {
	return map[string]io.ReaderAt{"ReadAt": bytes.NewReader(data), "Mapped": mapped{bytes.NewReader(data), data}}
}

type readerAtFunc func([]byte, int64) (int, error)

func (f readerAtFunc) ReadAt(p []byte, offset int64) (int, error) { return f(p, offset) }

type writerAtFunc func([]byte, int64) (int, error)

func (f writerAtFunc) WriteAt(p []byte, offset int64) (int, error) { return f(p, offset) }

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

// An expectant writer takes only the bytes of want, each at its own offset.
type expectant struct {
	want    []byte
	mu      sync.Mutex
	written map[int64]int // lengths by offset
	wrong   error
}

func expect(want []byte) *expectant { return &expectant{want: want, written: map[int64]int{}} }

func (e *expectant) WriteAt(p []byte, offset int64) (int, error) {
	right := offset <= int64(len(e.want)) && bytes.HasPrefix(e.want[offset:], p)
	e.mu.Lock()
	defer e.mu.Unlock()
	if _, again := e.written[offset]; again || !right {
		e.wrong = fmt.Errorf("the %d bytes written at %d are wrong or repeated", len(p), offset)
	}
	e.written[offset] = len(p)
	return len(p), nil
}

// complete returns an error unless the writes covered want exactly once.
func (e *expectant) complete() error {
	end := 0
	for range e.written {
		end += e.written[int64(end)]
	}
	sum := 0
	for _, n := range e.written {
		sum += n
	}
	if e.wrong == nil && (end != len(e.want) || sum != end) {
		return fmt.Errorf("%d bytes were written, without a gap up to %d; want %d", sum, end, len(e.want))
	}
	return e.wrong
}

// dribble hands out at most step bytes a call.
type dribble struct {
	io.Reader
	step int
}

func (d dribble) Read(p []byte) (int, error) { return d.Reader.Read(p[:min(len(p), d.step)]) }
