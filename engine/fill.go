package engine

import (
	"context"
	"fmt"
	"io"
	"sync"

	"github.com/micebatch/micebatch/sinks"
)

const fillPiece = 256 << 10

var fillBuffers = sync.Pool{New: func() any { return new([fillPiece]byte) }}

// fill writes an upload from start to end, in large pieces. src must end at size.
func fill(ctx context.Context, upload sinks.Upload, size int64, src io.Reader) error {
	buffer := fillBuffers.Get().(*[fillPiece]byte)
	defer fillBuffers.Put(buffer)
	for offset := int64(0); ctx.Err() == nil; {
		// Not io.ReadFull, which would hide whether src ended in good order.
		var n int
		var err error
		for n < len(buffer) && err == nil {
			var more int
			more, err = src.Read(buffer[n:])
			n += more
		}
		end, ended := offset+int64(n), err == io.EOF
		switch {
		case err != nil && !ended:
			return err
		case end > size || ended && end < size:
			return fmt.Errorf("it does not have the %d bytes that the manifest says", size)
		case n > 0:
			if _, err := upload.WriteAt(buffer[:n], offset); err != nil {
				return err
			}
		}
		if offset = end; ended {
			return nil
		}
	}
	return context.Cause(ctx)
}
