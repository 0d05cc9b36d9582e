package object

import (
	"context"
	"fmt"
	"io"
	"sync"

	"github.com/micebatch/micebatch/sinks"
)

// Commit ends the writing of an upload. If the writing failed with writeErr, it throws
// the upload away instead, which may then be nil.
func Commit(upload sinks.Upload, headers map[string]string, writeErr error) error {
	if writeErr == nil {
		return upload.Commit(headers)
	}
	if upload != nil {
		upload.Abort()
	}
	return writeErr
}

// Put returns a committed upload of bytes that are in memory.
func Put(ctx context.Context, sink sinks.Sink, target sinks.Object, data []byte) (sinks.Upload, error) {
	target.Size = int64(len(data))
	target.Memory = sink.Needs(target.Size).Least
	upload, err := sink.Create(ctx, target)
	if err != nil {
		return nil, err
	}
	_, err = upload.WriteAt(data, 0)
	return upload, Commit(upload, target.Headers, err)
}

const copyPiece = 256 << 10

var copyBuffers = sync.Pool{New: func() any { return new([copyPiece]byte) }}

// Copy writes an upload from start to end, in large pieces. src must end at size.
func Copy(ctx context.Context, upload io.WriterAt, size int64, src io.Reader) error {
	buffer := copyBuffers.Get().(*[copyPiece]byte)
	defer copyBuffers.Put(buffer)
	for offset := int64(0); ctx.Err() == nil; {
		// Not io.ReadFull, which gives the same error for a short last piece as a cut body does.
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
		if ended {
			return nil
		}
		offset = end
	}
	return context.Cause(ctx)
}
