package s3client

import (
	"context"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go/middleware"
	smithyhttp "github.com/aws/smithy-go/transport/http"
)

// An Option adapts a client, or one call of it.
type Option = func(*s3.Options)

// WithHeader sends and signs a header exactly as given, unless its value is empty.
func WithHeader(name, value string) Option {
	return func(o *s3.Options) {
		if value != "" {
			o.APIOptions = append(o.APIOptions, smithyhttp.SetHeaderValue(name, value))
		}
	}
}

// unsignedAcceptEncoding leaves that header to the transport. The SDK would sign it,
// and Google's front end rewrites it before the signature is checked.
func unsignedAcceptEncoding(stack *middleware.Stack) error {
	_, _ = stack.Finalize.Remove("DisableAcceptEncodingGzip") // an operation may lack it
	return nil
}

type acceptGzipKey struct{}

// AcceptingGzip marks requests as taking gzip. Without that, GCS and R2 unpack an
// object that is stored in gzip. With it, a proxy may pack one that is not.
func AcceptingGzip(ctx context.Context) context.Context {
	return context.WithValue(ctx, acceptGzipKey{}, true)
}

func acceptEncoding(ctx context.Context) string {
	if ctx.Value(acceptGzipKey{}) != nil {
		return "gzip"
	}
	return "identity"
}
