package s3test

import (
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

// SlowDown answers 503.
func SlowDown(w http.ResponseWriter, r *http.Request, _ http.Handler) {
	Refuse(w, r, http.StatusServiceUnavailable, "SlowDown", "Please reduce your request rate.")
}

// Drop closes the connection before the server sees the request.
func Drop(http.ResponseWriter, *http.Request, http.Handler) { panic(http.ErrAbortHandler) }

// LoseAnswer closes the connection after the server has done the work.
func LoseAnswer(_ http.ResponseWriter, r *http.Request, next http.Handler) {
	next.ServeHTTP(httptest.NewRecorder(), r)
	panic(http.ErrAbortHandler)
}

// Stall says nothing until the client gives up.
func Stall(_ http.ResponseWriter, r *http.Request, _ http.Handler) {
	_, _ = io.Copy(io.Discard, r.Body) // only then does net/http notice the client leave
	<-r.Context().Done()
	panic(http.ErrAbortHandler)
}

// CutBody closes the connection halfway through the answer's body.
func CutBody(w http.ResponseWriter, r *http.Request, next http.Handler) {
	answerHalf(w, r, next)
	panic(http.ErrAbortHandler)
}

// StallBody falls silent halfway through the answer's body.
func StallBody(w http.ResponseWriter, r *http.Request, next http.Handler) {
	answerHalf(w, r, next)
	Stall(w, r, next)
}

// answerHalf sends nothing of an answer that has no body.
func answerHalf(w http.ResponseWriter, r *http.Request, next http.Handler) {
	answer := httptest.NewRecorder()
	next.ServeHTTP(answer, r)
	if body := answer.Body.Bytes(); len(body) > 0 && r.Method != http.MethodHead {
		maps.Copy(w.Header(), answer.Header())
		w.Header().Set("Content-Length", strconv.Itoa(len(body)))
		w.WriteHeader(answer.Code)
		_, _ = w.Write(body[:len(body)/2]) // the client may be gone
		_ = http.NewResponseController(w).Flush()
	}
}

// Delay holds each request back.
func Delay(latency time.Duration) Interceptor {
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		time.Sleep(latency)
		next.ServeHTTP(w, r)
	}
}

// Faults spoils a share of the requests, each in one of the six ways above.
type Faults struct {
	Injected atomic.Int64

	share  float64
	mu     sync.Mutex
	random *rand.Rand
}

// NewFaults returns the same sequence of faults for the same seed.
func NewFaults(seed uint64, share float64) *Faults {
	return &Faults{share: share, random: rand.New(rand.NewPCG(seed, 0))}
}

// Intercept is an [Interceptor].
func (f *Faults) Intercept(w http.ResponseWriter, r *http.Request, next http.Handler) {
	kinds := []Interceptor{SlowDown, Drop, LoseAnswer, Stall, CutBody, StallBody}
	f.mu.Lock()
	spoil, kind := f.random.Float64() < f.share, f.random.IntN(len(kinds))
	f.mu.Unlock()
	if !spoil {
		next.ServeHTTP(w, r)
		return
	}
	f.Injected.Add(1)
	kinds[kind](w, r, next)
}
