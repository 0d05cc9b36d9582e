package s3client

import (
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/aws/aws-sdk-go-v2/config"
)

// nowhere is an HTTP client that notes the host of a request, and connects to none.
type nowhere struct{ host string }

func (n *nowhere) Do(r *http.Request) (*http.Response, error) {
	n.host = r.URL.Host
	return nil, errors.New("not sent")
}

// The profiles have no region.
func TestWhereARoleIsAssumed(t *testing.T) {
	const store, awsSTS = "http://127.0.0.1:1", "sts.us-east-1.amazonaws.com"
	path := filepath.Join(t.TempDir(), "config")
	profiles := "[profile keys]\naws_access_key_id = id\naws_secret_access_key = secret\n" +
		"[profile role]\nsource_profile = keys\nrole_arn = arn:aws:iam::111122223333:role/admin\n" +
		"[profile web]\nweb_identity_token_file = " + path + "\nrole_arn = arn:aws:iam::111122223333:role/admin\n"
	if err := os.WriteFile(path, []byte(profiles), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv("AWS_CONFIG_FILE", path)
	for name, test := range map[string]struct {
		config    Config
		variables map[string]string
		host      string
		warns     bool
	}{
		"all at AWS":     {Config{Profile: "role"}, nil, awsSTS, false},
		"plain keys":     {Config{Profile: "keys", Endpoint: store}, nil, "", false},
		"the flag":       {Config{Profile: "role", Endpoint: store}, nil, awsSTS, true},
		"the variable":   {Config{Profile: "role"}, map[string]string{"AWS_ENDPOINT_URL": store}, awsSTS, true},
		"a web identity": {Config{Profile: "web"}, map[string]string{"AWS_ENDPOINT_URL": store}, awsSTS, true},
		"STS is named":   {Config{Profile: "role"}, map[string]string{"AWS_ENDPOINT_URL": store, "AWS_ENDPOINT_URL_STS": store}, "127.0.0.1:1", false},
	} {
		t.Run(name, func(t *testing.T) {
			for name, value := range test.variables {
				t.Setenv(name, value)
			}
			var client nowhere
			loaded, err := NewLogin(nil).load(t.Context(), test.config, config.WithHTTPClient(&client), config.WithRetryMaxAttempts(1))
			if err != nil {
				t.Fatal(err)
			}
			_, err = loaded.Credentials.Retrieve(t.Context())
			if warns := AssumesRoleAtAWS(t.Context(), test.config); client.host != test.host || warns != test.warns {
				t.Errorf("the request was for %q (%v), and the warning is %v", client.host, err, warns)
			}
		})
	}
}
