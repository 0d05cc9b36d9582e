package s3client

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials/processcreds"
	"github.com/aws/smithy-go"
	smithyhttp "github.com/aws/smithy-go/transport/http"
)

var errStalled = errors.New("no byte moved within the stall timeout")

// An Error is a failed request, in words that hold no secret.
type Error struct {
	Status int    // of the answer, if there was one
	Code   string // such as "NoSuchKey"

	text, hint  string
	cause       error
	region      string   // where the store says that the bucket is
	location    *url.URL // where it redirects to
	stale       bool     // a new signature may cure it
	transient   bool
	busy        bool // the store asks for fewer requests
	unreachable bool
	setup       bool // the settings are at fault
}

func (e *Error) Error() string {
	switch {
	case e.text == "":
		return e.cause.Error()
	case e.hint == "":
		return e.text
	}
	return e.text + "; " + e.hint
}

func (e *Error) Unwrap() error { return e.cause }

// Is lets a caller that knows nothing of S3 tell a refusal from an outage.
func (e *Error) Is(target error) bool {
	return target == fs.ErrPermission && e.Status == http.StatusForbidden
}

func (e *Error) stalled() bool { return e != nil && errors.Is(e.cause, errStalled) }

// overloaded leaves out status 429, which R2 and GCS give for writing one key too often.
func (e *Error) overloaded() bool {
	return e != nil && e.busy && e.Status != http.StatusTooManyRequests
}

// Answer returns the store's status and error code, or zero values if it gave none.
func Answer(err error) (status int, code string) {
	if failure, ok := errors.AsType[*Error](err); ok {
		return failure.Status, failure.Code
	}
	return 0, ""
}

// IsThrottled reports whether the SDK's error asks for fewer requests.
func IsThrottled(err error) bool {
	answer, answered := errors.AsType[*smithyhttp.ResponseError](err)
	return answered && answer.HTTPStatusCode() == http.StatusTooManyRequests
}

// Transient marks an error of a Try's own, such as a body cut short, as worth
// another try. All its other errors are final.
func Transient(err error) error { return transientError{err} }

type transientError struct{ error }

func (transientError) RetryableError() bool { return true }

// affectsAll reports whether any other request would fail alike. A signature
// that has worked before fails only because a gateway rewrote one key or header.
func (e *Error) affectsAll(proven bool) bool {
	if e.Code == "SignatureDoesNotMatch" {
		return !proven
	}
	return e.setup
}

// explain turns what the SDK returned into an Error. If the try stalled, stalled says so.
func explain(err, stalled error, secrets aws.Credentials) *Error {
	e := &Error{cause: err, text: err.Error()}
	answer, answered := errors.AsType[*smithyhttp.ResponseError](err)
	unsent, sendFailed := errors.AsType[*smithyhttp.RequestSendError](err)
	refusal, refused := errors.AsType[smithy.APIError](err)
	switch {
	case stalled != nil:
		e.cause, e.text, e.transient = stalled, stalled.Error(), true
	case sendFailed:
		e.explainConnection(unsent.Err)
	case answered && refused:
		e.explainRefusal(answer.Response.Response, refusal)
	case answered:
		// The status arrived, but what followed was cut short or is not XML.
		e.text = fmt.Sprintf("unreadable answer (HTTP %d): %v", answer.HTTPStatusCode(), answer.Err)
		e.transient = true
	default:
		e.explainSession()
	}
	// The SDK marks errors in this way once it has corrected for a wrong clock.
	var marked interface{ RetryableError() bool }
	e.transient = e.transient || errors.As(err, &marked) && marked.RetryableError()
	if operation, ok := errors.AsType[*smithy.OperationError](err); ok && e.text != err.Error() {
		e.text = operation.OperationName + ": " + e.text
		if action := iamActions[operation.OperationName]; action != "" && e.Code == "AccessDenied" {
			e.hint = "check that the credentials' policy allows " + action
		}
	}
	for _, secret := range []string{secrets.SecretAccessKey, secrets.SessionToken} {
		if len(secret) >= 8 { // a shorter one would match parts of words
			e.text = strings.ReplaceAll(e.text, secret, "[secret]")
		}
	}
	return e
}

func (e *Error) explainConnection(err error) {
	e.text = err.Error()
	network, _ := errors.AsType[*net.OpError](err)
	switch {
	case errors.As(err, new(*tls.CertificateVerificationError)):
		e.setup, e.hint = true, "name the store's certificate authority in AWS_CA_BUNDLE"
	case errors.As(err, new(tls.RecordHeaderError)):
		e.setup, e.hint = true, "the endpoint may want http://, not https://"
	default:
		e.transient = true
		e.unreachable = network != nil && (network.Op == "dial" || network.Op == "proxyconnect")
	}
}

// The SDK opens a session with a directory bucket by itself, and keeps only the text
// of a failure. The status is 0 if there was no answer.
var sessionFailure = regexp.MustCompile(`S3: CreateSession, https response error StatusCode: (\d+), RequestID: [^,]*, HostID: [^,]*, (?:api error )?(.*)`)

func (e *Error) explainSession() {
	match := sessionFailure.FindStringSubmatch(e.text)
	if match == nil {
		return
	}
	status, _ := strconv.Atoi(match[1]) // it has only digits
	e.text = "opening a session with the directory bucket: " + strings.TrimRight(match[2], ".: ")
	e.unreachable = status == 0
	e.transient = e.unreachable || statusMeaning(status).transient
	e.setup = !e.transient
	if status == http.StatusForbidden {
		e.hint = "check the credentials, and that their policy allows s3express:CreateSession on the bucket"
	}
}

// Stores that send no x-amz-bucket-region name the region in their message.
var expectedRegion = regexp.MustCompile(`is wrong; expecting ['"]([\w-]+)['"]`)

func (e *Error) explainRefusal(response *http.Response, refusal smithy.APIError) {
	e.Status, e.Code = response.StatusCode, refusal.ErrorCode()
	e.text = fmt.Sprintf("%s (HTTP %d)", e.Code, e.Status)
	if message := strings.TrimRight(refusal.ErrorMessage(), ". "); message != "" {
		e.text += ": " + withoutStandIns(message)
	}
	e.region = response.Header.Get("X-Amz-Bucket-Region")
	if match := expectedRegion.FindStringSubmatch(e.text); match != nil {
		e.region = cmp.Or(e.region, match[1])
	}
	if e.Code == "NotImplemented" { // which some stores send with 400
		e.Status = http.StatusNotImplemented
	}
	meaning, known := meanings[e.Code]
	if !known {
		meaning = statusMeaning(e.Status)
	}
	e.hint, e.transient, e.setup, e.stale = meaning.hint, meaning.transient, meaning.setup, meaning.stale
	e.busy = meaning.busy
	if to, err := response.Location(); err == nil && e.Status/100 == 3 {
		e.location, e.text = to, e.text+", pointing to "+to.Scheme+"://"+to.Host
		e.hint = "set the bucket's region, or its endpoint if you trust that one"
	}
	if e.Code == "NoSuchKey" || e.Code == "NotFound" {
		e.cause = fs.ErrNotExist
	}
}

func credentialsError(err error, transient bool) *Error {
	text := err.Error()
	if errors.As(err, new(*processcreds.ProviderError)) {
		text = "credential_process failed or printed no valid JSON" // the SDK quotes its output
	}
	return &Error{
		text: "no AWS credentials: " + text, transient: transient, unreachable: true, setup: true,
		hint: "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, choose an AWS profile, or send unsigned requests to a public bucket",
	}
}
