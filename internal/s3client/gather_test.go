package s3client

import (
	"bytes"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// A recordingConn keeps what it is given, or fails with err.
type recordingConn struct {
	net.Conn
	sent   []byte
	writes int
	err    error
}

func (c *recordingConn) Write(p []byte) (int, error) {
	if c.err != nil {
		return 0, c.err
	}
	c.sent, c.writes = append(c.sent, p...), c.writes+1
	return len(p), nil
}

const recordSize = 16 << 10

// sendInRecords pretends that the upload has been under way for so long.
func sendInRecords(below *recordingConn, data []byte, elapsed time.Duration) error {
	conn := &gatheringConn{Conn: below}
	body := &gatheredBody{
		ReadCloser: io.NopCloser(bytes.NewReader(data)), connection: func() *gatheringConn { return conn },
		start: time.Now().Add(-elapsed), size: int64(len(data)),
	}
	_, err := io.CopyBuffer(conn, body, make([]byte, recordSize))
	return err
}

func TestOnlyAFastUploadIsGathered(t *testing.T) {
	const fast, slow = -time.Hour, time.Hour
	for _, size := range []int{1, recordSize + 1, gatherSize, gatherSize + 1, gatherSize + recordSize + 1, 4 * gatherSize} {
		data, records := testkit.Bytes(1, size), (size-1)/recordSize+1
		// The last record goes by itself.
		for elapsed, writes := range map[time.Duration]int{fast: ((records-1)*recordSize+gatherSize-1)/gatherSize + 1, slow: records} {
			var below recordingConn
			if err := sendInRecords(&below, data, elapsed); err != nil || !bytes.Equal(below.sent, data) || below.writes != writes {
				t.Errorf("%d bytes after %v: %d were sent in %d writes, want %d; error %v", size, elapsed, len(below.sent), below.writes, writes, err)
			}
		}
		if err := sendInRecords(&recordingConn{err: io.ErrClosedPipe}, data, fast); !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("%d bytes: %v", size, err)
		}
	}
}

// A byte that stayed behind would stall the request.
func TestGatheredUploadsArriveWhole(t *testing.T) {
	echo := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		_, _ = w.Write(body)
	})
	for _, server := range []*httptest.Server{httptest.NewServer(echo), httptest.NewTLSServer(echo)} {
		t.Cleanup(server.Close)
		base := server.Client().Transport.(*http.Transport)
		base.DialContext = new(net.Dialer).DialContext
		client := newTransport(base, 1, nil)
		for _, size := range []int{gatherSize, gatherSize + 1, 16 * gatherSize, 1, 16*gatherSize + 1, 16*gatherSize - 1} {
			data := testkit.Bytes(2, size)
			ctx, stop := watch(t.Context(), Policy{Patience: time.Minute})
			request, _ := http.NewRequestWithContext(ctx, http.MethodPut, server.URL, bytes.NewReader(data))
			response, err := client.Do(request)
			if err != nil {
				t.Fatal(err)
			}
			got, err := io.ReadAll(response.Body)
			if err = errors.Join(err, response.Body.Close()); err != nil || !bytes.Equal(got, data) {
				t.Errorf("%s gave back %d of %d bytes: %v", server.URL, len(got), size, err)
			}
			stop()
		}
	}
}
