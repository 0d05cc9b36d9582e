// Package sources defines where a batch reads from. Its subpackages read a
// folder and an S3 prefix.
//
// An object's key is its path below the source's root, with "/" between names.
package sources

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"iter"
)

// StateFolder holds a destination's working state. It is listed only by name.
const StateFolder = ".micebatch/"

// Causes of failure, for [errors.Is]. A missing object is [io/fs.ErrNotExist].
var (
	// ErrChanged means that the object is no longer the version that was listed.
	ErrChanged = errors.New("it changed while it was being read")
	// ErrListAgain ends a listing that turned out to be out of order, so that keys
	// may be missing among those it yielded. The source's next listing will be right.
	ErrListAgain = errors.New("the listing must start again")
	// ErrUnavailable means that no other object would fare better, as with bad
	// credentials, a missing bucket or a dead endpoint.
	ErrUnavailable = errors.New("the source is unavailable")
)

// A Source lists and reads objects. It is safe for concurrent use, and retries
// by itself: an error is final. Errors need not repeat the key.
type Source interface {
	// List yields everything below folder, which is "" or StateFolder, ordered by
	// the bytes of the keys. It holds one page or one folder's names at a time.
	// An error ends the listing, which is then incomplete. A root that does not
	// exist yet is empty.
	List(ctx context.Context, folder string) iter.Seq2[Object, error]
	// Stat returns what List would yield for one key.
	Stat(ctx context.Context, key string) (Object, error)
	// Open reads the version of an object that List or Stat returned. It buffers
	// at most memory bytes, which lie in the range that Memory gave. The context
	// covers the Reader's whole life.
	Open(ctx context.Context, object Object, access Access, memory int64) (Reader, error)
	// Memory returns the least that a Reader can work with, and the most that it
	// can put to use. A Sparse one needs none.
	Memory(size int64) (least, most int64)
}

// An Object is one item of a listing.
type Object struct {
	Key     string
	Size    int64
	Version Version
	// Ignored, if set, says why this is not an object.
	Ignored Ignored
	// Err, if set, says why the item could not be examined. If the key ends in
	// "/", that is a folder, and the listing lacks what is in it.
	Err error
	// Inode and Mode are a file's number and permission bits, or else zero.
	Inode uint64
	Mode  fs.FileMode
}

// A Version changes whenever an object's bytes may have.
type Version struct {
	ETag             string
	MtimeNs, CtimeNs int64
}

// Ignored is a kind of item that has no bytes to encode.
type Ignored string

// The items that a listing names but that cannot be opened.
const (
	Link         Ignored = "symbolic link"
	LinkLoop     Ignored = "symbolic link to a folder that contains it"
	SpecialFile  Ignored = "not a regular file"
	FolderMarker Ignored = "empty folder marker"
	MaybeOutput  Ignored = "it may be the output of an earlier run"
)

// Access says in what order an object will be read, so that a slow source can
// read ahead. Any order gives the right bytes.
type Access uint8

// The orders of reading.
const (
	Forward  Access = iota
	Backward        // from the end to the start, perhaps twice
	Sparse          // a few ranges; fetch those and no more
)

// A Reader reads one version of an object. ReadAt is safe for concurrent use.
type Reader interface {
	io.ReaderAt
	// Headers returns the stored Content-Type, Content-Encoding, Cache-Control,
	// Content-Disposition, Content-Language, Expires,
	// x-amz-website-redirect-location and x-amz-meta-* headers, under lower-case
	// names. The caller must not change the map, which may be nil.
	Headers() (map[string]string, error)
	// Check returns ErrChanged unless all reads so far saw the version that was
	// opened. Bytes must not be published before it has passed.
	Check() error
	Close() error
}

// Placed is an optional interface of sources and sinks. With it the engine can
// refuse a job that would write over what it reads.
type Placed interface {
	// Place says where the root is. On this machine's file system the service is
	// "" and the root is a path. Elsewhere the service names one space of keys,
	// such as a bucket, and the root is the prefix of the store's keys in it.
	Place() (service, root string)
}

// Ranged is an optional interface of sources that can list some of their keys for
// less than the cost of all.
type Ranged interface {
	// ListRange yields what List yields for the folder "", but only the keys that are
	// at least from and less than to. An empty to means no end. A folder that cannot
	// be read is yielded if it could hold such keys.
	ListRange(ctx context.Context, from, to string) iter.Seq2[Object, error]
}

// Nested is an optional interface of sources. With it the engine can see that a
// source is part of an earlier run's output.
type Nested interface {
	// Parent returns the source one level up, and the prefix that our keys have
	// there. It returns nil at the top.
	Parent() (parent Source, prefix string)
}
