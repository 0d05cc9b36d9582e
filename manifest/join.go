package manifest

import (
	"cmp"
	"errors"
	"io"
	"sync"
)

const (
	// A Joiner has so many times its Buffer for reading ahead.
	joinBuffers = 8
	// So many shards' manifests are read at a time, where the order leaves a choice.
	joinFiles = 16
)

// A Joiner makes one manifest of the manifests of shards. It reads each of them twice, in
// large pieces and ahead of its use: once in Check, and once in Write.
type Joiner struct {
	// ReadOptions demand a signature of every shard, and scale the memory.
	ReadOptions
	// CollectChanges makes Check set aside the entries that have a Change, and
	// KeepChanges makes Write leave it in them.
	CollectChanges, KeepChanges bool

	scratch *scratch
}

// A Shard is a shard's manifest that has been through [Joiner.Check].
type Shard struct {
	// Err says why it failed the check. The other fields are then empty.
	Err error
	// Checkpoint and Signed are as in a [File].
	Checkpoint *Checkpoint
	Signed     bool
	// Pending has the entries that are not Stored, or are Gone or Failed. Changes has
	// the others that have a Change. Each is nil if there are none.
	Pending, Changes Entries

	file     *io.SectionReader
	verbatim bool
	allPlain bool
	checksum []byte
}

// Check reads and checks each file from end to end. Call it once, and then Close.
func (j *Joiner) Check(files []*io.SectionReader) []*Shard {
	j.scratch = &scratch{inMemory: int(j.buffer())}
	shards, turns := make([]*Shard, len(files)), make(chan struct{}, joinFiles)
	memory := j.buffer() * joinBuffers / int64(max(min(len(files), joinFiles), 2))
	var checks sync.WaitGroup
	for i, file := range files {
		turns <- struct{}{}
		checks.Go(func() {
			defer func() { <-turns }()
			shard, err := j.check(file, memory, true)
			if errors.Is(err, errNotVerbatim) {
				shard, err = j.check(file, memory, false)
			}
			shards[i] = cmp.Or(shard, &Shard{Err: err})
		})
	}
	checks.Wait()
	return shards
}

func (j *Joiner) check(file *io.SectionReader, memory int64, verbatim bool) (*Shard, error) {
	text := newReadAhead(file, file.Size(), memory)
	defer text.close()
	pending, changes := excerpt{scratch: j.scratch}, excerpt{scratch: j.scratch}
	lines, err := newShardLines(text, verbatim)
	allPlain := true
	for more := true; more && err == nil; {
		more, err = lines.next()
		allPlain = allPlain && (!more || lines.plain != nil)
		switch {
		case !more:
		case lines.plain == nil && lines.body.isPending():
			err = pending.add(lines.lines.Bytes())
		case lines.hasChange && j.CollectChanges:
			err = changes.add(lines.lines.Bytes())
		}
	}
	if j.PublicKey != nil {
		err = lines.checkSignature(j.PublicKey, err)
	}
	if err = cmp.Or(err, pending.flush(), changes.flush()); err != nil {
		return nil, err
	}
	shard := &Shard{
		Signed: lines.signature != nil, Pending: pending.entries(), Changes: changes.entries(),
		file: file, verbatim: verbatim, allPlain: allPlain, checksum: lines.checksum(),
	}
	if header := lines.header.Checkpoint; lines.order.checkpoint {
		shard.Checkpoint = &header
	}
	return shard, nil
}

// Close frees the entries that Check set aside.
func (j *Joiner) Close() {
	if j.scratch != nil {
		j.scratch.close()
	}
}
