package s3test

import (
	"context"
	"net/http"
	"sync"
)

// InFlight follows the requests of a client that a test is about to kill. A server
// goes on with them after the client's death, so until it has answered them all,
// what it stores can still change.
type InFlight struct {
	mu      sync.RWMutex
	settled bool
}

// Around returns intercept, with each request that it passes on being followed.
func (f *InFlight) Around(intercept Interceptor) Interceptor {
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		intercept(w, r, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			f.mu.RLock()
			defer f.mu.RUnlock()
			if f.settled {
				Drop(w, r, next)
			}
			// A proxy stops waiting when its client leaves, unless it has a context of its own.
			ctx, cancel := context.WithCancel(context.WithoutCancel(r.Context()))
			defer cancel()
			next.ServeHTTP(w, r.WithContext(ctx))
		}))
	}
}

// Settle waits for the server's answers, and keeps any later request from it.
func (f *InFlight) Settle() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.settled = true
}
