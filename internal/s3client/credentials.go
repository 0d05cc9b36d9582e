package s3client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials/stscreds"
	"github.com/aws/smithy-go/logging"
)

// ErrNeedsMFA means that a profile's role takes an MFA code, and no one can be asked.
var ErrNeedsMFA = errors.New("it needs an MFA code, and there is no terminal to ask on")

// A Login lets clients share the credentials of each profile, since an MFA code
// works only once.
type Login struct {
	askMFA   func(device string) (code string, err error)
	mu       sync.Mutex
	profiles map[string]*keyring
}

// NewLogin takes the function that asks the user for an MFA code. It may be nil.
func NewLogin(askMFA func(device string) (code string, err error)) *Login {
	return &Login{askMFA: askMFA, profiles: map[string]*keyring{}}
}

// load reads the AWS variables and files. It sends no request.
func (l *Login) load(ctx context.Context, c Config, more ...func(*config.LoadOptions) error) (aws.Config, error) {
	role := func(o *stscreds.AssumeRoleOptions) {
		if o.SerialNumber != nil && (l.askMFA != nil || c.Anonymous) {
			o.TokenProvider = func() (string, error) { return l.askMFA(*o.SerialNumber) }
			o.Duration = cmp.Or(o.Duration, time.Hour) // the SDK would ask every 15 minutes
		}
	}
	options := []func(*config.LoadOptions) error{
		config.WithHTTPClient(awshttp.NewBuildableClient()), // only this kind takes AWS_CA_BUNDLE
		config.WithLogger(logging.Nop{}), config.WithSharedConfigProfile(c.Profile), config.WithAssumeRoleCredentialOptions(role),
		config.WithRegion(c.Region), config.WithDefaultRegion("us-east-1"), // a role's request to STS needs one too
	}
	loaded, err := config.LoadDefaultConfig(ctx, append(options, more...)...)
	if errors.As(err, new(config.AssumeRoleTokenProviderNotSetError)) {
		err = fmt.Errorf("the profile %q: %w; run on a terminal, or put the role's credentials in variables, "+
			"as `aws configure export-credentials` prints them", profileName(c.Profile), ErrNeedsMFA)
	}
	return loaded, err
}

// keyring returns the profile's, which starts from loaded if it is new.
func (l *Login) keyring(c Config, loaded aws.Config) *keyring {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.profiles[c.Profile] == nil {
		l.profiles[c.Profile] = &keyring{provider: loaded.Credentials, load: func(ctx context.Context) (aws.Config, error) { return l.load(ctx, c) }}
	}
	return l.profiles[c.Profile]
}

// A keyring gives credentials, and can fetch new ones before their stated end.
type keyring struct {
	load func(context.Context) (aws.Config, error)

	mu       sync.Mutex
	provider aws.CredentialsProvider
	renewed  time.Time
}

// Retrieve implements [aws.CredentialsProvider].
func (k *keyring) Retrieve(ctx context.Context) (aws.Credentials, error) {
	k.mu.Lock()
	provider := k.provider
	k.mu.Unlock()
	return provider.Retrieve(ctx)
}

// renew replaces the credentials that were current at a time, once for all requests
// that they failed. It starts from the files, which another program may keep fresh.
func (k *keyring) renew(ctx context.Context, signed time.Time) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.renewed.After(signed) {
		return
	}
	if loaded, err := k.load(ctx); err == nil { // or else the store's refusal stands
		k.provider, k.renewed = loaded.Credentials, time.Now()
	}
}
