package s3client_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/internal/testing/s3test"
)

var errUnavailable = errors.New("unavailable")

func TestMain(m *testing.M) {
	s3test.Isolate()
	m.Run()
}

func connect(t *testing.T, config s3client.Config) *s3client.Client {
	t.Helper()
	client, err := s3client.New(t.Context(), "bucket", config, errUnavailable)
	if err != nil {
		t.Fatal(err)
	}
	return client
}

// put returns how many tries it took.
func put(ctx context.Context, client *s3client.Client) (tries int, err error) {
	err = client.Do(ctx, func(ctx context.Context, api *s3.Client) error {
		tries++
		_, err := api.PutObject(ctx, &s3.PutObjectInput{Bucket: client.Bucket, Key: aws.String("key")})
		return err
	})
	return tries, err
}

func TestWhatIsRetried(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		fault       s3test.Interceptor
		tries       int
		unavailable bool
	}{
		"503":                {s3test.SlowDown, 3, false},
		"429":                {s3test.Refusing(429, "TooManyRequests"), 3, false},
		"throttled with 400": {s3test.Refusing(400, "ThrottlingException"), 3, false},
		"reset":              {s3test.Drop, 3, false},
		"stall":              {s3test.Stall, 3, false},
		"damaged upload":     {s3test.Refusing(400, "BadDigest"), 3, false},
		"forbidden":          {s3test.Refusing(403, "AccessDenied"), 1, false},
		"not implemented":    {s3test.Refusing(501, "NotImplemented"), 1, false},
		"unknown key id":     {s3test.Refusing(403, "InvalidAccessKeyId"), 1, true},
		"unknown user":       {s3test.Refusing(404, "XAdminUserNotFound"), 1, true},
		"wrong secret":       {s3test.Refusing(403, "SignatureDoesNotMatch"), 1, true},
		"expired":            {s3test.Refusing(400, "ExpiredToken"), 3, false},
		"waited too long":    {s3test.Refusing(403, "RequestTimeTooSkewed"), 3, false},
		"missing bucket":     {s3test.Refusing(404, "NoSuchBucket"), 1, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := s3test.NewServer(t, "bucket")
			server.Intercept(s3test.First(2, "PutObject", test.fault))
			tries, err := put(t.Context(), connect(t, s3client.Config{Endpoint: server.URL, StallTimeout: time.Second}))
			if tries != test.tries || (err == nil) != (tries == 3) || errors.Is(err, errUnavailable) != test.unavailable {
				t.Errorf("%d tries, %v", tries, err)
			}
		})
	}
}

// A lease's requests bring a patience of their own, which grows with the lease.
func TestPatienceNeverExceedsTheStallTimeout(t *testing.T) {
	t.Parallel()
	server := s3test.NewServer(t, "bucket")
	server.Intercept(s3test.First(1, "PutObject", s3test.Stall))
	client := connect(t, s3client.Config{Endpoint: server.URL, StallTimeout: time.Second})
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if err := client.DoWith(ctx, s3client.Policy{Patience: time.Hour}, func(ctx context.Context, api *s3.Client) error {
		_, err := api.PutObject(ctx, &s3.PutObjectInput{Bucket: client.Bucket, Key: aws.String("key")})
		return err
	}); err != nil {
		t.Error(err)
	}
}

// The SDK's own quota of retries would be used up by a hundred.
func TestABurstOf503sOnFewConnections(t *testing.T) {
	t.Parallel()
	server := s3test.NewServer(t, "bucket")
	server.Intercept(s3test.First(600, "PutObject", s3test.SlowDown))
	client := connect(t, s3client.Config{Endpoint: server.URL, Connections: 16})
	var requests sync.WaitGroup
	for range 300 {
		requests.Go(func() {
			if _, err := put(t.Context(), client); err != nil {
				t.Error(err)
			}
		})
	}
	if requests.Wait(); server.Connections.Load() > 40 {
		t.Errorf("%d connections for %d requests", server.Connections.Load(), len(server.Requests()))
	}
}

// The store turns one request away more often than it may be retried, while it serves others.
func TestABusyStoreUsesUpNoRetries(t *testing.T) {
	t.Parallel()
	for status, wantTries := range map[int]int{503: 6, 500: 2} {
		server := s3test.NewServer(t, "bucket")
		client := connect(t, s3client.Config{Endpoint: server.URL, Retries: 1})
		server.Intercept(s3test.First(5, "PutObject", func(w http.ResponseWriter, r *http.Request, _ http.Handler) {
			if _, err := client.ListPage(t.Context(), s3client.PageRequest{}); err != nil {
				t.Error(err)
			}
			s3test.Refuse(w, r, status, "Unknown", "")
		}))
		if tries, err := put(t.Context(), client); tries != wantTries || (err == nil) != (status == 503) {
			t.Errorf("status %d: %d tries, %v", status, tries, err)
		}
	}
}

// The gate closes when the server has the start of a body that no system's queue can hold.
func TestAClosedGateCutsARequestOff(t *testing.T) {
	t.Parallel()
	server := s3test.NewServer(t, "bucket")
	var closed atomic.Bool
	var inFlight s3test.InFlight
	server.Intercept(inFlight.Around(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		closed.Store(true)
		next.ServeHTTP(w, r)
	}))
	client := connect(t, s3client.Config{Endpoint: server.URL, Retries: -1})
	policy := s3client.Policy{Gate: func() error {
		if closed.Load() {
			return errors.New("the gate is closed")
		}
		return nil
	}}
	err := client.DoWith(t.Context(), policy, func(ctx context.Context, api *s3.Client) error {
		_, err := api.PutObject(ctx, &s3.PutObjectInput{Bucket: client.Bucket, Key: aws.String("key"), Body: bytes.NewReader(make([]byte, 32<<20))})
		return err
	})
	if inFlight.Settle(); err == nil || len(server.Keys("bucket")) > 0 {
		t.Errorf("%v, and the bucket has %q", err, server.Keys("bucket"))
	}
	server.Intercept(nil)
	if _, err := put(t.Context(), client); err != nil {
		t.Errorf("a request with no gate: %v", err)
	}
}

func TestADirectoryBucketsSession(t *testing.T) {
	t.Parallel()
	for status, want := range map[int]string{403: "allows s3express:CreateSession", 500: "after 2 tries"} {
		server := s3test.NewServer(t)
		server.Intercept(s3test.Refusing(status, "Refused"))
		client, err := s3client.New(t.Context(), "b--use1-az4--x-s3", s3client.Config{Endpoint: server.URL, Retries: 1}, errUnavailable)
		if err == nil {
			_, err = put(t.Context(), client)
		}
		if text := fmt.Sprint(err); !strings.Contains(text, want) || strings.Contains(text, "operation error") || errors.Is(err, errUnavailable) != (status == 403) {
			t.Errorf("status %d: %v", status, err)
		}
	}
}

func TestAProbeTakes500ForAnAnswer(t *testing.T) {
	server := s3test.NewServer(t, "bucket")
	server.Intercept(s3test.Refusing(500, "InternalError"))
	_, err := connect(t, server.Config()).ListPage(t.Context(), s3client.PageRequest{After: "a", Probe: true})
	if status, _ := s3client.Answer(err); status != 500 || len(server.Requests()) != 3 {
		t.Errorf("%v after %d requests", err, len(server.Requests()))
	}
}

func TestDozensOfRequestsAreInFlight(t *testing.T) {
	server := s3test.NewServer(t, "bucket")
	var arrived, requests sync.WaitGroup
	arrived.Add(s3client.DefaultConnections)
	server.Intercept(s3test.First(s3client.DefaultConnections, "PutObject", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		arrived.Done()
		arrived.Wait()
		next.ServeHTTP(w, r)
	}))
	client := connect(t, server.Config())
	for range s3client.DefaultConnections {
		requests.Go(func() {
			if tries, err := put(t.Context(), client); tries != 1 || err != nil {
				t.Errorf("%d tries, %v", tries, err)
			}
		})
	}
	requests.Wait()
}

func TestAStoreThatFailsEveryRequestIsUnavailable(t *testing.T) {
	server := s3test.NewServer(t, "bucket")
	server.Intercept(s3test.SlowDown)
	client := connect(t, s3client.Config{Endpoint: server.URL, Retries: -1})
	for i := 1; i <= 8; i++ {
		if tries, err := put(t.Context(), client); tries != 1 || errors.Is(err, errUnavailable) != (i == 8) {
			t.Errorf("request %d: %d tries, %v", i, tries, err)
		}
	}
}

func TestUnusableEndpoints(t *testing.T) {
	t.Parallel()
	closed, untrusted, silent := httptest.NewServer(nil), httptest.NewTLSServer(nil), s3test.NewServer(t)
	defer untrusted.Close()
	closed.Close()
	silent.Intercept(s3test.Stall)
	for endpoint, want := range map[string]string{
		closed.URL: "check the endpoint", untrusted.URL: "AWS_CA_BUNDLE", silent.URL: "stall timeout",
		strings.Replace(silent.URL, "http", "https", 1): "may want http://",
	} {
		tries, err := put(t.Context(), connect(t, s3client.Config{Endpoint: endpoint, StallTimeout: 500 * time.Millisecond}))
		if tries > 3 || !errors.Is(err, errUnavailable) || !strings.Contains(err.Error(), want) {
			t.Errorf("%d tries, %v; want %q", tries, err, want)
		}
	}
}

func TestRegionDiscovery(t *testing.T) {
	for name, redirect := range map[string]func(http.ResponseWriter, *http.Request){
		"header": func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("X-Amz-Bucket-Region", "eu-west-3")
			s3test.Refuse(w, r, http.StatusMovedPermanently, "PermanentRedirect", "")
		},
		"message": func(w http.ResponseWriter, r *http.Request) {
			s3test.Refuse(w, r, http.StatusBadRequest, "AuthorizationHeaderMalformed", "the region 'us-east-1' is wrong; expecting 'eu-west-3'")
		},
	} {
		server := s3test.NewServer(t, "bucket")
		server.Put("bucket", "there", nil)
		server.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if strings.Contains(r.Header.Get("Authorization"), "/eu-west-3/") {
				next.ServeHTTP(w, r)
			} else {
				redirect(w, r)
			}
		})
		client := connect(t, server.Config())
		_, _, found := client.Head(t.Context(), "there")
		_, _, missing := connect(t, server.Config()).Head(t.Context(), "missing")
		if tries, err := put(t.Context(), client); found != nil || !errors.Is(missing, fs.ErrNotExist) || tries != 1 || err != nil {
			t.Errorf("%s: %v, %v, then %d tries, %v", name, found, missing, tries, err)
		}
	}
}

func writeConfig(t *testing.T, text string) {
	path := filepath.Join(t.TempDir(), "config")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv("AWS_CONFIG_FILE", path)
}

func TestSettingsComeFromTheStandardPlaces(t *testing.T) {
	server := s3test.NewServer(t, "bucket")
	writeConfig(t, "[profile other]\nregion=ap-south-1\naws_access_key_id=other-id\naws_secret_access_key=other-secret\n")
	t.Setenv("AWS_ENDPOINT_URL", server.URL)
	for i, test := range []struct {
		config s3client.Config
		want   []string
	}{
		{s3client.Config{}, []string{s3test.AccessKey, "/us-east-1/"}},
		{s3client.Config{Profile: "other"}, []string{"other-id", "/ap-south-1/"}},
		{s3client.Config{Profile: "other", Region: "auto"}, []string{"other-id", "/auto/"}},
		{s3client.Config{Anonymous: true}, nil},
	} {
		if _, err := put(t.Context(), connect(t, test.config)); err != nil {
			t.Fatal(err)
		}
		r := server.Requests()[i]
		got := r.Header.Get("Authorization")
		if r.URL.Path != "/bucket/key" || (got == "") != (test.want == nil) || got != "" && (!strings.Contains(got, test.want[0]) || !strings.Contains(got, test.want[1])) {
			t.Errorf("%+v: %s with %q", test.config, r.URL.Path, got)
		}
	}
}

func TestSecretsStayOutOfErrors(t *testing.T) {
	const secret = "a-secret-of-some-length"
	wantHidden := func(err error, cause string) {
		t.Helper()
		if !errors.Is(err, errUnavailable) || strings.Contains(err.Error(), secret) || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q and no secret", err, cause)
		}
	}
	for endpoint, cause := range map[string]string{"http://id:%s@127.0.0.1:1": "password", "http://id:%s/x@127.0.0.1:1": "must look like"} {
		_, err := s3client.New(t.Context(), "bucket", s3client.Config{Endpoint: fmt.Sprintf(endpoint, secret)}, errUnavailable)
		wantHidden(err, cause)
	}

	server := s3test.NewServer(t, "bucket")
	server.Intercept(func(w http.ResponseWriter, r *http.Request, _ http.Handler) {
		s3test.Refuse(w, r, http.StatusBadRequest, "InvalidToken", "bad token "+r.Header.Get("X-Amz-Security-Token"))
	})
	t.Setenv("AWS_SESSION_TOKEN", secret)
	_, err := put(t.Context(), connect(t, server.Config()))
	wantHidden(err, "bad token [secret]")

	if runtime.GOOS != "windows" {
		writeConfig(t, "[profile broken]\ncredential_process=echo "+secret+"\n")
		_, err = put(t.Context(), connect(t, s3client.Config{Endpoint: server.URL, Profile: "broken"}))
		wantHidden(err, "credential_process")
	}
}

func TestNoCredentials(t *testing.T) {
	t.Setenv("AWS_ACCESS_KEY_ID", "")
	tries, err := put(t.Context(), connect(t, s3test.NewServer(t).Config()))
	if tries != 0 || !errors.Is(err, errUnavailable) || !strings.Contains(err.Error(), "no AWS credentials") {
		t.Errorf("%d tries, %v", tries, err)
	}
}
