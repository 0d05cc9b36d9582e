// Package s3client is what the S3 source and sink share: the SDK's set-up, one
// retry loop, and the meaning of S3's errors.
package s3client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/micebatch/micebatch/internal/bandwidth"
)

// What the zero values of a Config stand for.
const (
	DefaultRetries      = 10
	DefaultStallTimeout = 30 * time.Second
	DefaultConnections  = 64
)

// Config says how to reach a store. The zero value follows the standard AWS
// variables, files and credential chain.
type Config struct {
	// Endpoint is the URL of a compatible store. It is addressed in path style, unless
	// the profile's addressing_style says otherwise.
	Endpoint string
	// Region is a first guess. The store's own answer replaces it.
	Region string
	// Profile names a section of the AWS configuration files.
	Profile string
	// Anonymous leaves requests unsigned.
	Anonymous bool
	// Retries is how often a request is repeated: 10 if zero, never if negative.
	Retries int
	// StallTimeout ends a try in which no byte moves: 30 seconds if zero.
	StallTimeout time.Duration
	// Connections limits the requests in flight: 64 if zero.
	Connections int
	// Bandwidth, if set, limits the bodies of all the clients that share it.
	Bandwidth *bandwidth.Limit
	// RequesterPays accepts the charges of a bucket that bills those who use it.
	RequesterPays bool
	// Login, if set, asks for MFA codes, and shares credentials between clients.
	Login *Login
}

// A Client sends requests about one bucket.
type Client struct {
	Bucket *string

	api         atomic.Pointer[s3.Client] // replaced when the bucket turns out to be elsewhere
	endpoint    string                    // as it was given; "" for AWS
	credentials *keyring                  // nil if anonymous
	uplink      *uplink
	retries     int
	stall       time.Duration
	slots       *slots
	unavailable error

	proven  atomic.Bool  // the endpoint, the credentials and the bucket have worked
	givenUp atomic.Int64 // requests that ran out of retries since the last success
	served  atomic.Int64 // requests that succeeded, urgent ones aside
}

// New sends no request. Errors that every request would meet wrap unavailable.
func New(ctx context.Context, bucket string, c Config, unavailable error) (*Client, error) {
	client := &Client{
		Bucket:      &bucket,
		retries:     max(cmp.Or(c.Retries, DefaultRetries), 0),
		stall:       cmp.Or(max(c.StallTimeout, 0), DefaultStallTimeout),
		slots:       newSlots(cmp.Or(max(c.Connections, 0), DefaultConnections)),
		unavailable: unavailable,
	}
	client.uplink = newUplink(client.Connections())
	login := cmp.Or(c.Login, NewLogin(nil))
	loaded, err := login.load(ctx, c)
	if err != nil {
		return nil, settingsError{fmt.Errorf("reading the AWS configuration: %w", err), unavailable}
	}
	api := s3.NewFromConfig(loaded, func(o *s3.Options) {
		if c.Anonymous {
			o.Credentials, o.DisableS3ExpressSessionAuth = nil, aws.Bool(true) // or the SDK panics on a directory bucket
		} else {
			client.credentials = login.keyring(c, loaded)
			o.Credentials = client.credentials
		}
		o.APIOptions = append(o.APIOptions, unsignedAcceptEncoding)
		if c.RequesterPays {
			WithHeader("X-Amz-Request-Payer", "requester")(o)
		}
		// The SDK's retries cover no bodies, and its quota fails a burst of 503s.
		o.Retryer, o.RetryMaxAttempts = aws.NopRetryer{}, 0
		o.HTTPClient = newTransport(o.HTTPClient.(*awshttp.BuildableClient).GetTransport(), client.Connections(), c.Bandwidth)
		if c.Endpoint != "" {
			o.BaseEndpoint = &c.Endpoint
		}
		client.endpoint = aws.ToString(o.BaseEndpoint)
		o.UsePathStyle, err = usesPathStyle(c.Profile, o.BaseEndpoint != nil)
	})
	client.api.Store(api)
	if err := cmp.Or(err, CheckEndpoint(client.endpoint)); err != nil {
		return nil, settingsError{err, unavailable}
	}
	return client, nil
}

// A settingsError makes a store unavailable, and does not blame it in words.
type settingsError struct {
	error
	unavailable error
}

func (e settingsError) Unwrap() []error { return []error{e.error, e.unavailable} }

// CheckEndpoint accepts "" and usable URLs. Its errors do not quote the URL,
// which may hold a password.
func CheckEndpoint(endpoint string) error {
	parsed, err := url.Parse(endpoint)
	switch {
	case endpoint == "":
	case err != nil || parsed.Hostname() == "" || parsed.Scheme != "http" && parsed.Scheme != "https" || parsed.RawQuery != "" || parsed.Fragment != "":
		return errors.New("the endpoint URL must look like https://HOST or http://HOST:PORT")
	case parsed.User != nil:
		return errors.New("the endpoint URL holds a user or password; put them in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or in an AWS profile")
	}
	return nil
}

// Options returns the SDK's settings, from wherever they came.
func (c *Client) Options() s3.Options { return c.api.Load().Options() }

// Service names the bucket in a way that tells apart the stores on which one name
// means two buckets, and not the spellings of one store's address.
func (c *Client) Service() string {
	endpoint, _ := url.Parse(strings.ToLower(c.endpoint)) // New has checked it
	if strings.HasSuffix(endpoint.Hostname(), ".amazonaws.com") {
		endpoint = new(url.URL)
	}
	host := strings.TrimSuffix(strings.TrimSuffix(endpoint.Host, ":443"), ":80")
	return "s3:" + strings.Replace(host, "localhost", "127.0.0.1", 1) + strings.TrimRight(endpoint.Path, "/") + "/" + *c.Bucket
}

// Retries returns how often a request is repeated.
func (c *Client) Retries() int { return c.retries }

// WantsEqualParts reports whether the store is R2, which takes an upload only if all its
// parts but the last have one size, and says so only after the last.
func (c *Client) WantsEqualParts() bool {
	return strings.Contains(strings.ToLower(c.endpoint), ".r2.cloudflarestorage.com")
}

// Connections returns how many requests may be in flight.
func (c *Client) Connections() int { return c.slots.most() }
