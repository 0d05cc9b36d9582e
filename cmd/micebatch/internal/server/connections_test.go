package server

import (
	"net/http"
	"testing"
	"time"
)

func TestDescriptorsBoundTheConnections(t *testing.T) {
	for descriptors, want := range map[int]int{3: 1, 1024: 504, 16398: 8191, 1 << 20: 8192} {
		if got := maxConnections(descriptors); got != want {
			t.Errorf("%d descriptors allow %d connections, want %d", descriptors, got, want)
		}
	}
}

func TestAnIdleConnectionMakesRoom(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.config.Descriptors = 1
	s.add("a", watermelon, 16, "03")
	s.start()
	s.want(200, watermelon, "/a")
	s.client = &http.Client{Transport: &http.Transport{}, Timeout: idleTimeout - 10*time.Second}
	s.want(200, watermelon, "/a")
}
