package settings

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/glob"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/keylist"
	"github.com/micebatch/micebatch/engine"
)

// Selection says which keys a command is about.
type Selection struct {
	engine.Selection
	Filter glob.Filter
}

// Selection is for commands that work on many objects.
func (f *Flags) Selection() *Selection {
	s := new(Selection)
	include := f.StringArray("include", nil, "take only keys that match this `glob`; may be repeated")
	exclude := f.StringArray("exclude", nil, "leave out keys that match this `glob`; may be repeated")
	list := f.Needed("files-from", "take only the keys listed in this `file`, or in standard input for -")
	f.Var((*shard)(&s.Shard), "shard", "take only the keys of shard I, from 0; auto/N asks the scheduler for I")
	f.checks = append(f.checks, func(ctx context.Context) (err error) {
		s.Filter, err = glob.New(*include, *exclude)
		if s.Match = s.Filter.Match; err != nil || *list == "" {
			return err
		}
		if s.Keys, err = readKeyList(ctx, *list); err != nil {
			return fmt.Errorf("--files-from %s: %w", *list, err)
		}
		if len(s.Keys) == 0 {
			f.warnf("--files-from %s lists no key, so nothing is selected", *list)
		}
		return nil
	})
	return s
}

// Of narrows the selection to a source that is one object, if lone is its key.
func (s *Selection) Of(lone string) (engine.Selection, error) {
	if lone == "" {
		return s.Selection, nil
	} else if s.Keys != nil {
		return s.Selection, Usagef("--files-from lists keys below a folder or prefix, and the source is one object")
	}
	return engine.Selection{Match: s.Match, Shard: s.Shard, Keys: []string{lone}, Lone: true}, nil
}

func readKeyList(ctx context.Context, path string) (_ []string, err error) {
	file := os.Stdin
	if path != "-" {
		if file, err = os.Open(path); err != nil {
			return nil, errors.Unwrap(err)
		}
		defer file.Close()
	}
	return keylist.Read(Interruptible(ctx, file))
}

// Interruptible lets a signal end a read that waits for input.
func Interruptible(ctx context.Context, src io.Reader) io.Reader {
	reader, writer := io.Pipe()
	context.AfterFunc(ctx, func() { writer.CloseWithError(context.Cause(ctx)) })
	go func() {
		_, err := io.CopyBuffer(writer, struct{ io.Reader }{src}, make([]byte, 256<<10))
		writer.CloseWithError(err)
	}()
	return reader
}
