package manifest

import (
	"bytes"
	"cmp"
	"container/heap"
	"errors"
	"fmt"
	"io"
	"iter"
)

// Write writes the manifest of shards that have no key in common, and counts its entries.
// It has the Stored entries, without what only a checkpoint says of them. Those of newer
// replace the shards'. If a file has changed since Check, the output has no end line.
func (j *Joiner) Write(dst io.Writer, shards []*Shard, newer Entries, options WriteOptions) (int64, error) {
	w, err := newWriter(dst, options)
	if err != nil {
		return 0, err
	}
	next, stop := iter.Pull2(newer)
	defer stop()
	out := &joinedWriter{writer: w, nextNewer: next, keepChanges: j.KeepChanges}
	join := j.interleave
	if followOneAnother(shards) {
		join = j.concatenate
	}
	if err = out.advance(); err == nil {
		err = join(out, shards)
	}
	if err == nil {
		_, err = out.writeNewer(nil)
	}
	if err != nil {
		return 0, err
	}
	return w.order.count, w.finish()
}

// followOneAnother reports whether each shard's keys come before the next one's.
func followOneAnother(shards []*Shard) bool {
	for i := 1; i < len(shards); i++ {
		if end := shards[i-1].Checkpoint.Range.To; end == "" || end > shards[i].Checkpoint.Range.From {
			return false
		}
	}
	return true
}

// concatenate copies one shard after another, and starts to read the next ones meanwhile.
func (j *Joiner) concatenate(out *joinedWriter, shards []*Shard) error {
	var started []*cursor
	defer func() { closeAll(started) }()
	memoryEach := j.buffer() * joinBuffers / 2
	var held int64
	for len(shards)+len(started) > 0 {
		for ; len(shards) > 0 && len(started) < joinFiles && held <= memoryEach; shards = shards[1:] {
			started = append(started, newCursor(shards[0], shards[0].file, memoryEach))
			held += min(shards[0].file.Size(), memoryEach)
		}
		current := started[0]
		more, err := current.advance()
		for ; more; more, err = current.advance() {
			if err := out.copy(current.shardLines); err != nil {
				return err
			}
		}
		if err != nil {
			return err
		}
		held -= min(current.shard.file.Size(), memoryEach)
		started[0], started = nil, started[1:]
	}
	return nil
}

// interleave reads all shards side by side, since their keys are mixed.
func (j *Joiner) interleave(out *joinedWriter, shards []*Shard) error {
	const reads = 128 // the pieces are small, so it takes many at once to hide a store's delay
	turns := make(chan struct{}, reads)
	all := make([]*cursor, len(shards))
	defer closeAll(all)
	for i, shard := range shards {
		all[i] = newCursor(shard, takingTurns{shard.file, turns}, j.buffer()*joinBuffers*3/2/int64(max(len(shards), 3)))
	}
	var open cursorHeap
	for _, c := range all {
		if more, err := c.advance(); err != nil {
			return err
		} else if more {
			heap.Push(&open, c)
		}
	}
	for len(open) > 0 {
		if err := out.copy(open[0].shardLines); err != nil {
			return err
		}
		switch more, err := open[0].advance(); {
		case err != nil:
			return err
		case more:
			heap.Fix(&open, 0)
		default:
			heap.Pop(&open)
		}
	}
	return nil
}

// takingTurns keeps thousands of files from being open at once.
type takingTurns struct {
	io.ReaderAt
	turns chan struct{}
}

func (t takingTurns) ReadAt(p []byte, offset int64) (int, error) {
	t.turns <- struct{}{}
	defer func() { <-t.turns }()
	return t.ReaderAt.ReadAt(p, offset)
}

// A cursor is the second pass over a shard's manifest.
type cursor struct {
	*shardLines // nil before the first advance
	shard       *Shard
	text        *readAhead
}

func newCursor(shard *Shard, src io.ReaderAt, memory int64) *cursor {
	return &cursor{shard: shard, text: newReadAhead(src, shard.file.Size(), memory)}
}

func (c *cursor) advance() (more bool, err error) {
	if c.shardLines == nil {
		c.shardLines, err = newShardLines(c.text, c.shard.verbatim)
		c.allPlain = c.shard.allPlain
	}
	if err == nil {
		more, err = c.next()
	}
	if more {
		return true, nil
	}
	c.text.close()
	if errors.Is(err, errNotVerbatim) || err == nil && !bytes.Equal(c.checksum(), c.shard.checksum) {
		err = errChanged
	}
	if err != nil {
		err = fmt.Errorf("the manifest of %s: %w", c.shard.Checkpoint.Scope, err)
	}
	return false, err
}

func closeAll(cursors []*cursor) {
	for _, c := range cursors {
		c.text.close()
	}
}

type cursorHeap []*cursor

func (h cursorHeap) Len() int           { return len(h) }
func (h cursorHeap) Less(a, b int) bool { return bytes.Compare(h[a].key, h[b].key) < 0 }
func (h cursorHeap) Swap(a, b int)      { h[a], h[b] = h[b], h[a] }
func (h *cursorHeap) Push(c any)        { *h = append(*h, c.(*cursor)) }

func (h *cursorHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}

// A joinedWriter writes the shards' lines, with the newer entries among them.
type joinedWriter struct {
	*writer
	nextNewer   func() (Entry, error, bool)
	newer       Entry // its key is empty after the last
	keepChanges bool
}

func (w *joinedWriter) advance() (err error) {
	w.newer, err, _ = w.nextNewer()
	return err
}

// writeNewer writes the newer entries up to and with a key, or all of them for nil.
func (w *joinedWriter) writeNewer(key []byte) (hadKey bool, err error) {
	for err == nil && w.newer.Key != "" && (key == nil || w.newer.Key <= string(key)) {
		hadKey = w.newer.Key == string(key)
		err = cmp.Or(w.writeStored(w.newer), w.advance())
	}
	return hadKey, err
}

func (w *joinedWriter) writeStored(entry Entry) error {
	if entry.State != Stored {
		return nil
	}
	entry.Gone, entry.Failed = false, false
	if !w.keepChanges {
		entry.Change = ""
	}
	return w.writeEntry(entry)
}

func (w *joinedWriter) copy(line *shardLines) error {
	if isReplaced, err := w.writeNewer(line.key); isReplaced || err != nil {
		return err
	}
	if line.plain == nil {
		return w.writeStored(line.body.Entry)
	}
	if err := w.order.follow(string(line.key)); err != nil {
		return err
	}
	if w.keepChanges {
		_, err := w.out.Write(line.lines.Bytes())
		return err
	}
	_, _ = w.out.Write(line.plain) // the next write repeats its error
	_, err := w.out.WriteString("}\n")
	return err
}
