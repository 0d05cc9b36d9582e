package s3client

import (
	"cmp"
	"net"
	"net/url"
	"regexp"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

var awsRegionalHost = regexp.MustCompile(`(?:^|\.)s3[.-](?:dualstack\.)?([a-z]{2,4}(?:-[a-z]+)+-\d+)\.amazonaws\.com(?:\.cn)?$`)

// redirected returns a client for the place that a refusal points to, or nil if it
// points nowhere new. Requests are signed afresh for that place.
func (c *Client) redirected(api *s3.Client, refusal *Error) *s3.Client {
	if refusal.region == "" && refusal.location == nil {
		return nil
	}
	old, moved := api.Options(), api.Options()
	if to := refusal.location; to != nil {
		if match := awsRegionalHost.FindStringSubmatch(to.Hostname()); match != nil {
			moved.Region = match[1]
		}
		if from, _ := url.Parse(aws.ToString(old.BaseEndpoint)); isSameProvider(from, to) { // New has checked it
			host, virtual := strings.CutPrefix(to.Host, *c.Bucket+".")
			from.Scheme, from.Host = to.Scheme, host
			moved.BaseEndpoint, moved.UsePathStyle = aws.String(from.String()), !virtual
		}
	}
	moved.Region = cmp.Or(refusal.region, moved.Region)
	if moved.Region == old.Region && aws.ToString(moved.BaseEndpoint) == aws.ToString(old.BaseEndpoint) && moved.UsePathStyle == old.UsePathStyle {
		return nil
	}
	moved.ExpressCredentials = nil // those are bound to one client
	return s3.New(moved)
}

// isSameProvider keeps a session token and the user's data from following a
// redirect to another domain, or out of TLS.
func isSameProvider(from, to *url.URL) bool {
	if from.Host == "" || to.Scheme != from.Scheme && to.Scheme != "https" {
		return false
	}
	host, domain := to.Hostname(), from.Hostname()
	if strings.HasSuffix(domain, ".amazonaws.com") { // where anyone can have a host
		return awsRegionalHost.MatchString(host)
	}
	if net.ParseIP(domain) != nil {
		return host == domain
	}
	if _, parent, _ := strings.Cut(domain, "."); strings.Contains(parent, ".") {
		domain = parent
	}
	return host == domain || strings.HasSuffix(host, "."+domain)
}
