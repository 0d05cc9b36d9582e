package engine

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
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

// A finding is what the output has under one key.
type finding struct {
	sources.Object
	exists   bool
	kind     string        // the content type that its start shows, if any
	exchange *sxg.Exchange // nil unless it has a sound head
	chain    []byte        // the whole file, if it is a chain
}

func (f finding) isStranger() bool {
	return f.exists && (f.Ignored != "" || f.Size > 0 && f.kind == "")
}

func (x *exchanger) examine(key string) (f finding, err error) {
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

func (f *finding) readStart(file *bufio.Reader) error {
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

func strangerError(keys ...string) error {
	return fmt.Errorf("%w: %s", ErrStranger, strings.Join(keys, ", "))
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
	var strangers []string
	_, err := x.survey(true, func(f finding) {
		if f.isStranger() {
			strangers = append(strangers, f.Key)
			slices.Sort(strangers)
			strangers = strangers[:min(len(strangers), 5)]
		}
	})
	if err != nil || strangers == nil {
		return err
	}
	return strangerError(strangers...)
}

// survey examines the output's files that are named as the exchanges of selected
// keys: either of those that the manifest has, or of those that it lacks. It calls
// visit for one at a time, and counts the files of the other kind.
func (x *exchanger) survey(listed bool, visit func(finding)) (others int64, err error) {
	keys := sync.OnceValues(x.listedKeys)
	candidates := func(yield func(*item, error) bool) {
		for it, err := range x.b.listAll(x.Output.Source) {
			if err != nil {
				yield(nil, err)
				return
			}
			key, named := strings.CutSuffix(it.Key, sxg.Extension)
			if !named || !x.Selection.selects(key) {
				continue
			}
			if set, err := keys(); err == nil && set.has(key) != listed {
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
