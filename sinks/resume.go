package sinks

import (
	"context"
	"io"
)

// Resumable is an optional interface of sinks that can keep an unfinished upload for a
// later run.
type Resumable interface {
	// Resume is Create for an upload that outlasts Suspend and the death of its process.
	// The sink must be locked. If such an upload of the key is left, the new one starts
	// with its bytes, which kept reads until the upload ends. They may be anything, so
	// the caller must check them, and write only the rest. Otherwise kept is nil.
	Resume(ctx context.Context, object Object) (upload Suspendable, kept io.ReaderAt, err error)
}

// A Suspendable upload can end without being thrown away.
type Suspendable interface {
	Upload
	// Suspend takes the place of Abort, and leaves the bytes to the next Resume.
	Suspend()
}
