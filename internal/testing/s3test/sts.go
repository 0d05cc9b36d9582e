package s3test

import (
	"fmt"
	"net/http"
	"time"
)

// MFAProfile is an AWS configuration file whose profile admin needs an MFA code.
const MFAProfile = `[profile base]
aws_access_key_id = base-id
aws_secret_access_key = base-secret
[profile admin]
region = us-east-1
source_profile = base
role_arn = arn:aws:iam::111122223333:role/admin
mfa_serial = arn:aws:iam::111122223333:mfa/phone
`

// RoleKey is the access key that AssumingRole gives out.
const RoleKey = "role-access-key"

// AssumingRole plays STS, which accepts one MFA code.
func AssumingRole(code string) Interceptor {
	return func(w http.ResponseWriter, r *http.Request, _ http.Handler) {
		if r.FormValue("TokenCode") != code {
			w.WriteHeader(http.StatusForbidden)
			fmt.Fprint(w, "<ErrorResponse><Error><Code>AccessDenied</Code><Message>invalid MFA one time pass code</Message></Error></ErrorResponse>")
			return
		}
		fmt.Fprintf(w, "<AssumeRoleResponse><AssumeRoleResult><Credentials><AccessKeyId>%s</AccessKeyId><SecretAccessKey>role-secret</SecretAccessKey>"+
			"<SessionToken>role-token</SessionToken><Expiration>%s</Expiration></Credentials></AssumeRoleResult></AssumeRoleResponse>",
			RoleKey, time.Now().Add(time.Hour).UTC().Format(time.RFC3339))
	}
}
