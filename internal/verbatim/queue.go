package verbatim

import "sync"

// A queue holds bytes until they have verified. bytes.Buffer would keep twice
// the room, for each of a server's connections.
type queue struct {
	data  []byte
	start int
}

var queues = sync.Pool{New: func() any { return new(queue) }}

func (q *queue) Write(p []byte) (int, error) {
	if q.start > 0 {
		q.data, q.start = q.data[:copy(q.data, q.data[q.start:])], 0
	}
	q.data = append(q.data, p...)
	return len(p), nil
}

// take fills p, which must not be longer than the queue.
func (q *queue) take(p []byte) { q.start += copy(p, q.data[q.start:]) }

func (q *queue) release() {
	q.data, q.start = q.data[:0], 0
	queues.Put(q)
}
