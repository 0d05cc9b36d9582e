package s3

import (
	"context"
	"slices"
	"sync"
)

// uploading holds the keys whose objects are on their way, and so cannot be seen yet.
type uploading struct {
	mu   sync.Mutex
	keys map[string][]string // by their plainest spelling
}

// add returns the keys that came earlier and that some store would take for this one.
func (u *uploading) add(key string) (alike []string, remove func()) {
	plain := plainest(key)
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.keys == nil {
		u.keys = map[string][]string{}
	}
	alike = slices.Clone(u.keys[plain])
	u.keys[plain] = append(u.keys[plain], key)
	return alike, sync.OnceFunc(func() {
		u.mu.Lock()
		defer u.mu.Unlock()
		i := slices.Index(u.keys[plain], key)
		if u.keys[plain] = slices.Delete(u.keys[plain], i, i+1); len(u.keys[plain]) == 0 {
			delete(u.keys, plain)
		}
	})
}

// reserve keeps a key's twins away until the caller releases it.
func (s *Sink) reserve(ctx context.Context, key string) (release func(), err error) {
	alike, release := s.uploading.add(key)
	if err = s.checkAlike(ctx, key, alike); err == nil {
		err = s.acquire(ctx, key)
	}
	if err != nil {
		release()
	}
	return release, err
}

func (s *Sink) checkAlike(ctx context.Context, key string, alike []string) error {
	own, err := s.Spelling(ctx, key)
	if err != nil {
		return err
	}
	for _, other := range alike {
		if theirs, err := s.Spelling(ctx, other); err != nil {
			return err
		} else if theirs == own && other != key {
			return twinError(key, other)
		}
	}
	return nil
}

// A reservedUpload releases its key when it is over.
type reservedUpload struct {
	stampedUpload
	release func()
}

func (u reservedUpload) Commit(headers map[string]string) error {
	defer u.release()
	return u.stampedUpload.Commit(headers)
}

func (u reservedUpload) Abort() {
	defer u.release()
	u.stampedUpload.Abort()
}
