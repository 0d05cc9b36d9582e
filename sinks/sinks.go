// Package sinks defines where a batch writes to. Its subpackages write to a
// folder and to an S3 prefix.
//
// A sink makes an object visible whole or not at all. It cannot read: a
// destination is read back through a [sources.Source] with the same root.
//
// [sources.Source]: https://pkg.go.dev/github.com/micebatch/micebatch/sources#Source
package sinks

import (
	"context"
	"errors"
	"io"
	"io/fs"
)

// Causes of failure, for [errors.Is].
var (
	// ErrLocked means that a live run holds a conflicting lock.
	ErrLocked = errors.New("another run is writing to this destination")
	// ErrConflict means that something else stands in the key's way, such as the
	// file "docs" for the key "docs/a".
	ErrConflict = errors.New("the name is taken")
	// ErrUnavailable means that no other object would fare better, as with bad
	// credentials, a missing bucket, a dead endpoint or a failed sync.
	ErrUnavailable = errors.New("the destination is unavailable")
)

// UnknownSize is the [Object.Size] of an upload that is written from start to
// end, by one goroutine.
const UnknownSize = -1

// A Sink stores objects. It is safe for concurrent use, and retries by itself:
// an error is final. Errors need not repeat the key.
type Sink interface {
	// Needs says what an upload of this size, or of UnknownSize, requires.
	Needs(size int64) Needs
	// Create starts an upload, which the caller must end with Abort, or with Commit
	// and then Publish. The context covers the upload up to Commit.
	Create(ctx context.Context, object Object) (Upload, error)
	// Publish makes committed uploads visible and durable, never replacing an
	// object before its successor is durable. It returns an error or nil for
	// each. After ErrUnavailable the key may hold either; after any other error
	// it holds what it did before.
	Publish(ctx context.Context, uploads []Upload) []error
	// Delete removes objects durably, and returns an error or nil for each. A
	// missing object is no error.
	Delete(ctx context.Context, keys []string) []error
	// Lock takes the named lock, unless a live run holds that one or another for
	// which conflicts returns true. Names consist of letters and digits. It then
	// clears what dead holders of those locks left unfinished. A sink holds one
	// lock at a time, and uploads started under it are its holder's.
	Lock(ctx context.Context, name string, conflicts func(other string) bool) (Lock, error)
}

// Needs is what one upload requires of its caller.
type Needs struct {
	// The least memory that the upload can work with, and the most it can use.
	Least, Most int64
	// HeadersFirst says that headers are fixed by Create, and Commit's are ignored.
	HeadersFirst bool
	// MaxSize, unless zero, is the most bytes that an upload of UnknownSize can take.
	// One of many gigabytes may buffer more than Most: on S3, up to 128 MiB.
	MaxSize int64
}

// An Object describes an upload.
type Object struct {
	Key  string
	Size int64
	// Headers has the form of a source's. A sink that cannot store them drops them.
	Headers map[string]string
	// Replace says that the key is known to be the caller's. Without it, a sink
	// where two keys can name one file refuses to overwrite, with ErrConflict.
	Replace bool
	// Backward says that writes will run from the end to the start.
	Backward bool
	// Memory is how much the upload may buffer, within the range of its Needs.
	Memory int64
	// Mode, unless zero, has the permission bits to ask for if a new file is made.
	Mode fs.FileMode
}

// An Upload is an object that is being written.
type Upload interface {
	// WriteAt copies the bytes. Several goroutines may call it, and must between
	// them cover the object exactly once, in roughly the announced direction.
	io.WriterAt
	// Commit ends the writing and frees the upload's memory. The headers replace
	// those given to Create. A sink with no use for batches may make the object
	// visible here. After an error the upload is over, and the key holds either
	// the old object or the whole new one.
	Commit(headers map[string]string) error
	// Abort throws away an upload that is not yet visible, even if its context is
	// done. It does nothing to one that is visible or over.
	Abort()
}

// Stamped is an optional interface of uploads. With it a later run can tell from a
// listing alone whether the object is still the one that was stored.
type Stamped interface {
	// Stamp returns the ETag or the modification time that a listing shows for the
	// object, once it is published. Both are zero if the store did not say.
	Stamp() (etag string, mtimeNs int64)
}

// A Lock keeps other runs away until it is released or its process dies.
type Lock interface {
	// Lost delivers the cause if another run may have taken over. The sink then
	// publishes and deletes nothing more.
	Lost() <-chan error
	// Release ends the lock, even if its context is done.
	Release() error
}

// Respeller is an optional interface of sinks that may take two keys for one, as
// some take NFC and NFD. Such a sink refuses, with ErrConflict, a key whose twin it
// holds, but it cannot see what another shard is about to write.
type Respeller interface {
	// Spelling returns the key under which the sink files this one. That is the key
	// itself for nearly all, and then takes no time. It may write to the sink.
	Spelling(ctx context.Context, key string) (string, error)
}
