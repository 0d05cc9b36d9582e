package s3client

import "net/http"

// A meaning says what to do about an error code.
type meaning struct {
	transient bool // another try may succeed
	busy      bool // the store asks for fewer requests
	setup     bool // no other request would
	stale     bool // a new signature may cure it
	hint      string
}

var (
	passing        = meaning{transient: true}
	throttling     = meaning{transient: true, busy: true}
	badCredentials = meaning{setup: true, hint: "check the credentials, and that they are meant for this endpoint"}
	oldCredentials = meaning{setup: true, stale: true, hint: "renew the credentials and run the same command again"}
	badClock       = meaning{setup: true, stale: true, hint: "set this machine's clock"}
	badBucket      = meaning{setup: true, hint: "check the bucket's name and the endpoint"}
	badRegion      = meaning{setup: true, hint: "set the bucket's region"}
)

var meanings = map[string]meaning{
	"SlowDown":                 throttling,
	"Throttling":               throttling,
	"ThrottlingException":      throttling,
	"KMS.ThrottlingException":  throttling,
	"RequestLimitExceeded":     throttling,
	"RequestThrottled":         throttling,
	"TooManyRequestsException": throttling,

	"InternalError":              passing,
	"RequestTimeout":             passing,
	"IncompleteBody":             passing,
	"OperationAborted":           passing,
	"ConditionalRequestConflict": passing,
	"BadDigest":                  passing, // damaged on the way
	"XAmzContentSHA256Mismatch":  passing,

	"InvalidAccessKeyId":    badCredentials,
	"XAdminUserNotFound":    badCredentials, // versitygw's word for it
	"SignatureDoesNotMatch": badCredentials,
	"InvalidToken":          badCredentials,
	"AccountProblem":        badCredentials,
	"ExpiredToken":          oldCredentials,
	"ExpiredTokenException": oldCredentials,
	"TokenRefreshRequired":  oldCredentials,
	"NoSuchBucket":          badBucket,
	"InvalidBucketName":     badBucket,
	"AllAccessDisabled":     badBucket,

	"AuthorizationHeaderMalformed":       badRegion,
	"IllegalLocationConstraintException": badRegion,

	"RequestTimeTooSkewed":          badClock,
	"RequestExpired":                badClock,
	"AccessControlListNotSupported": {setup: true, hint: "the bucket has ACLs turned off, so set none"},
	"InvalidTag":                    {setup: true, hint: "S3 allows letters, digits, spaces and + - = . _ : / @ in a tag"},
	"InvalidStorageClass":           {setup: true, hint: "choose a storage class that this store has"},

	"AccessDenied":       {hint: "check what the credentials' policy allows"},
	"InvalidObjectState": {hint: "it is archived: restore it, then run again"},
	"MetadataTooLarge":   {hint: "S3 allows 2 KB of user metadata, the digest included"},
}

// iamActions are what a policy must allow for each operation.
var iamActions = map[string]string{
	"ListObjectsV2":           "s3:ListBucket for this prefix",
	"GetObject":               "s3:GetObject",
	"PutObject":               "s3:PutObject",
	"CreateMultipartUpload":   "s3:PutObject",
	"UploadPart":              "s3:PutObject",
	"CompleteMultipartUpload": "s3:PutObject",
	"AbortMultipartUpload":    "s3:AbortMultipartUpload",
	"ListParts":               "s3:ListMultipartUploadParts",
	"ListMultipartUploads":    "s3:ListBucketMultipartUploads",
	"DeleteObject":            "s3:DeleteObject",
}

// statusMeaning serves for unknown codes, and for answers that have none.
func statusMeaning(status int) meaning {
	switch {
	case status == http.StatusNotImplemented:
		return meaning{hint: "the store may lack ACLs or tags; if it lacks CRC checksums, set AWS_REQUEST_CHECKSUM_CALCULATION=when_required"}
	case status == http.StatusServiceUnavailable:
		return throttling
	case status >= 500, status == http.StatusTooManyRequests, status == http.StatusRequestTimeout:
		return passing
	case status == http.StatusUnauthorized:
		return badCredentials
	case status/100 == 3:
		return badRegion
	}
	return meaning{}
}
