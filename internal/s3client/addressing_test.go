package s3client_test

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/micebatch/micebatch/internal/s3client"
	"github.com/micebatch/micebatch/internal/testing/s3test"
)

// lastAddress sends a PUT, which never leaves the process, and returns its last try's
// URL and region. If location is set, the first try is redirected there.
func lastAddress(t *testing.T, client *s3client.Client, location string) (address string, _ error) {
	web := smithyhttp.ClientDoFunc(func(r *http.Request) (*http.Response, error) {
		answer := httptest.NewRecorder()
		if address == "" && location != "" {
			answer.Header().Set("Location", location)
			answer.WriteHeader(http.StatusTemporaryRedirect)
		}
		address = r.URL.Scheme + "://" + r.URL.Host + r.URL.Path + " " + strings.Split(r.Header.Get("Authorization"), "/")[2]
		return answer.Result(), nil
	})
	err := client.Do(t.Context(), func(ctx context.Context, api *s3.Client) error {
		_, err := api.PutObject(ctx, &s3.PutObjectInput{Bucket: client.Bucket, Key: aws.String("key")}, func(o *s3.Options) { o.HTTPClient = web })
		return err
	})
	return address, err
}

func TestAddressingStyle(t *testing.T) {
	const endpoint = "https://s3.store.test"
	const file = "# notes\n[default]\ns3 =\n  max_concurrent_requests = 5\n  addressing_style = virtual\nregion = us-east-1\n\n" +
		"[profile path]\ns3 =\n\taddressing_style=path\n" + keys + "[profile plain]\n" + keys + "[profile typo]\ns3 =\n addressing_style = virtal\n"
	for _, lineEnd := range []string{"\n", "\r\n"} {
		writeConfig(t, strings.ReplaceAll(file, "\n", lineEnd))
		for config, want := range map[s3client.Config]string{
			{Endpoint: endpoint}:                   "https://bucket.s3.store.test/key",
			{Endpoint: "http://127.0.0.1:9"}:       "http://127.0.0.1:9/bucket/key",
			{Endpoint: endpoint, Profile: "plain"}: "https://s3.store.test/bucket/key",
			{Profile: "plain"}:                     "https://bucket.s3.us-east-1.amazonaws.com/key",
			{Profile: "path"}:                      "https://s3.us-east-1.amazonaws.com/bucket/key",
		} {
			if got, err := lastAddress(t, connect(t, config), ""); err != nil || got != want+" us-east-1" {
				t.Errorf("%+v: %s, %v; want %s", config, got, err, want)
			}
		}
		if _, err := s3client.New(t.Context(), "bucket", s3client.Config{Profile: "typo"}, errUnavailable); err == nil || !strings.Contains(err.Error(), "virtal") {
			t.Errorf("an unknown style: %v", err)
		}
	}
}

const keys = "aws_access_key_id=id\naws_secret_access_key=secret\n"

func TestRedirectsWithOnlyALocation(t *testing.T) {
	for _, test := range []struct{ endpoint, location, want string }{
		{"", "https://bucket.s3-eu-west-1.amazonaws.com/key", "https://bucket.s3.eu-west-1.amazonaws.com/key eu-west-1"},
		{"", "https://bucket.s3.us-gov-west-1.amazonaws.com/key", "https://bucket.s3.us-gov-west-1.amazonaws.com/key us-gov-west-1"},
		{"https://s3.amazonaws.com", "https://bucket.s3.eu-west-1.amazonaws.com/key", "https://bucket.s3.eu-west-1.amazonaws.com/key eu-west-1"},
		{"https://s3.store.test", "https://s3.eu.store.test/bucket/key", "https://s3.eu.store.test/bucket/key us-east-1"},
		{"https://s3.store.test", "https://s3.other.test/bucket/key", ""},
		{"https://s3.store.test", "http://s3.store.test/bucket/key", ""},
		{"https://s3.amazonaws.com", "https://ec2-1.compute.amazonaws.com/bucket/key", ""},
		{"", "https://other.test/key", ""},
	} {
		got, err := lastAddress(t, connect(t, s3client.Config{Endpoint: test.endpoint}), test.location)
		if test.want == "" && !errors.Is(err, errUnavailable) || test.want != "" && (err != nil || got != test.want) {
			t.Errorf("%+v: %s, %v", test, got, err)
		}
	}
}

func TestARedirectIsRemembered(t *testing.T) {
	first, second := s3test.NewServer(t), s3test.NewServer(t, "bucket")
	first.Intercept(func(w http.ResponseWriter, r *http.Request, _ http.Handler) {
		http.Redirect(w, r, second.URL+r.URL.RequestURI(), http.StatusTemporaryRedirect)
	})
	client := connect(t, first.Config())
	service := client.Service()
	for _, want := range []int{2, 1} {
		if tries, err := put(t.Context(), client); tries != want || err != nil || client.Service() != service {
			t.Errorf("%d tries, %v, at %s", tries, err, client.Service())
		}
	}
}
