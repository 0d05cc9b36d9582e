package mice

// An oldSegment is a run of encoded records that the workers of a re-encode share.
type oldSegment struct {
	buf  []byte
	left int // payload bytes that no piece has taken yet
	done bool
	err  error
}

// take returns segment i's encoded records, once they have been checked.
//
// Where one segment serves many pieces, all workers soon need the same one. With
// readAhead, those that would wait for it load the ones below it, one each.
func (o *oldBody) take(w *worker, i int64, readAhead bool) ([]byte, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.held[i] == nil {
		o.load(w, i)
	}
	segment := o.held[i]
	if !segment.done {
		o.waiting++
		if readAhead && o.lowest > 0 && len(o.held) <= o.waiting {
			o.load(w, o.lowest-1)
		}
		for !segment.done {
			o.loaded.Wait()
		}
		o.waiting--
	}
	return segment.buf, segment.err
}

// load is called with the lock held, and gives it up while it works.
func (o *oldBody) load(w *worker, i int64) {
	s, segment := o.segment(i), o.vacant(w.pool)
	// The error stands if a fault in a mapping ends the check.
	*segment = oldSegment{buf: segment.buf, left: o.payloadLen(s), err: errMappingGone}
	o.held[i], o.lowest = segment, min(o.lowest, i)
	o.mu.Unlock()
	defer func() {
		o.mu.Lock()
		segment.done = true
		o.loaded.Broadcast()
	}()
	segment.buf = grown(segment.buf, o.encodedLen(s))
	segment.err = o.check(w, s, segment.buf[:o.encodedLen(s)])
}

func (o *oldBody) vacant(pool *Pool) *oldSegment {
	if last := len(o.free) - 1; last >= 0 {
		segment := o.free[last]
		o.free = o.free[:last]
		return segment
	}
	if segment, ok := pool.oldSegments.Get().(*oldSegment); ok {
		return segment
	}
	return new(oldSegment)
}

// used notes that n bytes of segment i's payload have been copied out.
func (o *oldBody) used(i int64, n int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	segment := o.held[i]
	if segment.left -= n; segment.left == 0 {
		delete(o.held, i)
		o.free = append(o.free, segment)
	}
}

// close leaves the buffers to later calls.
func (o *oldBody) close(pool *Pool) {
	for _, segment := range o.free {
		pool.oldSegments.Put(segment)
	}
}
