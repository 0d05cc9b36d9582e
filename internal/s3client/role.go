package s3client

import (
	"cmp"
	"context"
	"net/url"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials/stscreds"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"
)

// AssumesRoleAtAWS reports whether the store is not AWS's, while the credentials are
// those of a role that AWS will be asked for. The SDK does not apply AWS_ENDPOINT_URL
// to that request. It sends no request itself.
func AssumesRoleAtAWS(ctx context.Context, c Config) bool {
	atAWS := false
	note := func(client *sts.Client, isSTS bool) { atAWS = atAWS || isSTS && client.Options().BaseEndpoint == nil }
	loaded, err := NewLogin(nil).load(ctx, c,
		config.WithAssumeRoleCredentialOptions(func(o *stscreds.AssumeRoleOptions) {
			o.TokenProvider = func() (string, error) { return "", ErrNeedsMFA }
			client, isSTS := o.Client.(*sts.Client)
			note(client, isSTS)
		}),
		config.WithWebIdentityRoleCredentialOptions(func(o *stscreds.WebIdentityRoleOptions) {
			client, isSTS := o.Client.(*sts.Client)
			note(client, isSTS)
		}))
	if err != nil || c.Anonymous || !atAWS {
		return false
	}
	endpoint, err := url.Parse(cmp.Or(c.Endpoint, aws.ToString(s3.NewFromConfig(loaded).Options().BaseEndpoint)))
	return err == nil && endpoint.Host != "" && !strings.Contains(endpoint.Hostname(), ".amazonaws.com")
}
