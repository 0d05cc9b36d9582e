package server

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"sync"

	"github.com/micebatch/micebatch/internal/spool"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

// Few enough for the memory, and enough for a store that takes a request for each read.
const copyPiece = 4 << 20

// copyAndIndex adds a stored manifest or checkpoint to the end of dst, and checks that
// copy. So whoever can write to the store cannot swap an entry once the signature has
// passed. The header is nil for a manifest.
func copyAndIndex(ctx context.Context, config Config, source sources.Source, stored sources.Object, dst *spool.File) (_ *index, header *manifest.Checkpoint, _ error) {
	reader, err := source.Open(ctx, stored, sources.Sparse, 0)
	if err != nil {
		return nil, nil, err
	}
	defer reader.Close()
	text := io.NewSectionReader(dst, dst.Size(), stored.Size)
	file, err := manifest.Open(&lazyCopy{src: reader, dst: dst, text: text}, stored.Size, manifest.ReadOptions{PublicKey: config.PublicKey, Buffer: copyPiece})
	if err = cmp.Or(reader.Check(), err); err != nil {
		return nil, nil, err
	}
	entries, err := newIndex(text, file.Objects, config.limits.indexBlock)
	if file.Checkpoint != nil {
		header = new(*file.Checkpoint) // a copy, which does not keep the file's parser alive
	}
	return entries, header, err
}

// A lazyCopy copies each byte of src once, and only as far as it is read. A huge file
// that is no manifest is thus refused before it fills the disk.
type lazyCopy struct {
	src  io.ReaderAt
	dst  io.Writer
	text *io.SectionReader // reads what was written to dst

	mu     sync.Mutex
	copied int64
}

func (c *lazyCopy) ReadAt(p []byte, offset int64) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for end := min(offset+int64(len(p)), c.text.Size()); c.copied < end && len(p) > 0; {
		piece := p[:min(int64(len(p)), end-c.copied)]
		if n, err := c.src.ReadAt(piece, c.copied); n < len(piece) {
			return 0, err
		}
		if _, err := c.dst.Write(piece); err != nil {
			return 0, fmt.Errorf("keep a copy: %w", err)
		}
		c.copied += int64(len(piece))
	}
	return c.text.ReadAt(p, offset)
}

func newSpool(config Config) *spool.File {
	return &spool.File{Memory: config.limits.spoolMemory, NoTemporary: func(err error) {
		config.Errors.Printf("holding the manifest in memory: %v; set TMPDIR to a folder that can be written to", err)
	}}
}
