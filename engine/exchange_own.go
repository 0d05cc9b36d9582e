package engine

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"sync"

	"github.com/micebatch/micebatch/sources"
	"github.com/micebatch/micebatch/sxg"
)

const (
	// One read takes a whole head, even with a chain in it.
	usualHead    = 16 << 10
	maxChainFile = 1 << 20
)

// An occupant is what the output has under one key.
type occupant struct {
	sources.Object
	exists   bool
	kind     string        // the content type that its start shows, if any
	exchange *sxg.Exchange // nil unless it has a sound head
	chain    []byte        // the whole file, if it is a chain
}

func (f occupant) isStranger() bool {
	return f.exists && (f.Ignored != "" || f.Size > 0 && f.kind == "")
}

func (x *exchanger) examine(key string) (f occupant, err error) {
	f.Object, err = x.Output.Source.Stat(x.b.ctx, key)
	f.Key, err = key, cmp.Or(err, f.Err)
	if errors.Is(err, fs.ErrNotExist) && !isFatal(err) {
		return f, nil
	}
	if f.exists = true; err != nil || f.Ignored != "" || f.Size == 0 {
		return f, err
	}
	err = x.b.read(x.Output.Source, &item{Object: f.Object}, sources.Sparse, 0, func(reader sources.Reader) error {
		return f.readStart(bufio.NewReaderSize(io.NewSectionReader(reader, 0, f.Size), int(min(f.Size, usualHead))))
	})
	return f, err
}

func (f *occupant) readStart(file *bufio.Reader) error {
	start, err := file.Peek(sxg.SniffLength)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	switch f.kind, err = sxg.Sniff(start), nil; f.kind {
	case sxg.ContentType:
		if f.exchange, err = sxg.Read(file); errors.Is(err, sxg.ErrMalformed) {
			return nil // ours, and damaged
		}
	case sxg.ChainContentType:
		f.chain, err = io.ReadAll(io.LimitReader(file, maxChainFile))
	}
	return err
}

func strangerError(key string) error {
	return fmt.Errorf("OUT has %q, which was %w", key, ErrStranger)
}

func (x *exchanger) spareKeyFile(stranger occupant) error {
	if stranger.Ignored != "" {
		return nil
	}
	return x.b.refuseKeyFile(x.Output.Source, &item{Object: stranger.Object})
}

// refuseStrangers looks at every key before a first run writes any. Once the chain's
// file shows that the output is meant for exchanges, a stranger fails alone.
func (x *exchanger) refuseStrangers() error {
	if x.Overwrite {
		return nil
	}
	switch chain, err := x.examine(x.chainKey); {
	case err != nil:
		return fmt.Errorf("look for %s: %w", x.chainKey, err)
	case chain.isStranger():
		return strangerError(x.chainKey)
	case chain.kind != "":
		return nil
	}
	var strangers examples
	_, err := x.survey(true, func(f occupant) {
		if f.isStranger() {
			strangers.add(f.Key)
		}
	})
	if err != nil || strangers.count == 0 {
		return err
	}
	return fmt.Errorf("nothing was written, since that would replace %s in OUT %w: %s", strangers.of("file"), ErrStranger, strangers.names())
}

// survey examines the output's files that are named as the exchanges of selected
// keys: either of those that the manifest has, or of those that it lacks. It calls
// visit for one at a time, and counts the rest.
func (x *exchanger) survey(listed bool, visit func(occupant)) (others int64, err error) {
	keys := sync.OnceValues(x.listedKeys)
	var named keySet
	if x.Selection.isNamed() {
		if named, err = newKeySet(x.Selection.KeyList); err != nil {
			return 0, err
		}
	}
	candidates := func(yield func(*item, error) bool) {
		for it, err := range x.b.listAll(x.Output.Source) {
			if err != nil {
				yield(nil, err)
				return
			}
			key, fits := strings.CutSuffix(it.Key, sxg.Extension)
			if !fits || !x.Selection.selects(key) {
				continue
			}
			if set, err := keys(); err == nil && (set.has(key) != listed || x.Selection.isNamed() && !named.has(key)) {
				others++
			} else if !yield(it, err) || err != nil {
				return
			}
		}
	}
	var mu sync.Mutex
	for _, err := range inOrder(x.b, candidates, func(it *item) *item {
		if f, err := x.examine(it.Key); err != nil {
			x.b.warnOrStop(it.Key, err)
		} else {
			mu.Lock()
			defer mu.Unlock()
			visit(f)
		}
		return it
	}) {
		if err != nil {
			return 0, err
		}
	}
	return others, context.Cause(x.b.ctx)
}
