package s3client_test

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/internal/testing/s3test"
)

func TestWhatIsSigned(t *testing.T) {
	server := s3test.NewServer(t, "bucket")
	client := connect(t, s3client.Config{Endpoint: server.URL, RequesterPays: true})
	_, putErr := put(t.Context(), client)
	_, _, headErr := client.Head(t.Context(), "key")
	_, listErr := client.ListPage(t.Context(), s3client.PageRequest{})
	if err := errors.Join(putErr, headErr, listErr); err != nil {
		t.Fatal(err)
	}
	for _, r := range server.Requests() {
		signed := r.Header.Get("Authorization")
		if strings.Contains(signed, "accept-encoding") || !strings.Contains(signed, "x-amz-request-payer") || r.Header.Get("X-Amz-Request-Payer") != "requester" {
			t.Errorf("%s: %s", s3test.Operation(r), signed)
		}
	}
}

// Another program keeps the file fresh, and the keys in it state no end.
func TestAnExpiredTokenIsReplaced(t *testing.T) {
	path := filepath.Join(t.TempDir(), "credentials")
	issue := func(token string) {
		if err := os.WriteFile(path, []byte("[p]\naws_access_key_id=id\naws_secret_access_key=secret\naws_session_token="+token), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", path)
	server := s3test.NewServer(t, "bucket")
	server.Put("bucket", "there", nil)
	server.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.Header.Get("X-Amz-Security-Token") == "new" {
			next.ServeHTTP(w, r)
		} else {
			s3test.Refuse(w, r, http.StatusBadRequest, "ExpiredToken", "")
		}
	})
	issue("old")
	config := s3client.Config{Endpoint: server.URL, Profile: "p"}
	writer, reader := connect(t, config), connect(t, config)
	if _, err := put(t.Context(), writer); !errors.Is(err, errUnavailable) || !strings.Contains(err.Error(), "renew the credentials") {
		t.Errorf("with no new token to be had: %v", err)
	}
	issue("new")
	var requests sync.WaitGroup
	for range 20 {
		requests.Go(func() {
			_, putErr := put(t.Context(), writer)
			if _, _, headErr := reader.Head(t.Context(), "there"); putErr != nil || headErr != nil {
				t.Error(putErr, headErr)
			}
		})
	}
	requests.Wait()
}

func TestOneMFACodeServesAllClients(t *testing.T) {
	server, sts := s3test.NewServer(t, "bucket"), s3test.NewServer(t)
	sts.Intercept(s3test.AssumingRole("123456"))
	t.Setenv("AWS_ENDPOINT_URL_STS", sts.URL)
	writeConfig(t, s3test.MFAProfile)
	config := s3client.Config{Endpoint: server.URL, Profile: "admin"}
	if _, err := s3client.New(t.Context(), "bucket", config, errUnavailable); !errors.Is(err, errUnavailable) ||
		!strings.Contains(err.Error(), "MFA code") || strings.Contains(err.Error(), errUnavailable.Error()) {
		t.Errorf("with no one to ask: %v", err)
	}
	var asked atomic.Int64
	config.Login = s3client.NewLogin(func(string) (string, error) { return fmt.Sprint(123455 + asked.Add(1)), nil })
	for range 2 {
		if _, err := put(t.Context(), connect(t, config)); err != nil {
			t.Fatal(err)
		}
	}
	if signed := server.Requests()[1].Header.Get("Authorization"); asked.Load() != 1 || !strings.Contains(signed, s3test.RoleKey) {
		t.Errorf("asked %d times; %s", asked.Load(), signed)
	}
}
