package integration

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
)

// A cloudFront is a model of a distribution, made from CloudFront's documentation. It
// has the cache policy of deploy/site, and keeps each 200 until its URL is purged.
type cloudFront struct {
	url      string
	origins  map[string]string // URLs by id; the default origin's id is empty
	function *edgeFunction     // nil if it has none
	policy   cachePolicy

	mu   sync.Mutex
	kept map[string]map[string]edgeAnswer // by URL, and then by the headers in the cache key
}

type cachePolicy struct {
	EnableAcceptEncodingGzip, EnableAcceptEncodingBrotli bool
	HeadersConfig                                        struct{ Headers struct{ Items []string } }
	QueryStringsConfig                                   struct{ QueryStrings struct{ Items []string } }
}

type edgeAnswer struct {
	status int
	header http.Header
	body   []byte
}

const purgePath = "/.purge"

func startCloudFront(t *testing.T, origins map[string]string, function *edgeFunction) *cloudFront {
	var file struct{ ParametersInCacheKeyAndForwardedToOrigin cachePolicy }
	infallible(0, json.Unmarshal(readDeployFile("site/cache-policy.json"), &file))
	c := &cloudFront{origins: origins, function: function, policy: file.ParametersInCacheKeyAndForwardedToOrigin, kept: map[string]map[string]edgeAnswer{}}
	server := httptest.NewServer(c)
	t.Cleanup(server.Close)
	c.url = server.URL + "/"
	return c
}

// fakeAWS returns a script that purges this distribution as the aws command would.
func (c *cloudFront) fakeAWS() string {
	return fmt.Sprintf(`[ "$2" = wait ] || curl -q -fsS --noproxy '*' --data-binary @invalidation.json %s%s`, c.url, purgePath[1:])
}

func (c *cloudFront) purge(batch io.Reader) {
	var parsed struct{ Paths struct{ Items []string } }
	infallible(0, json.NewDecoder(batch).Decode(&parsed))
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, path := range parsed.Paths.Items {
		prefix, wildcard := strings.CutSuffix(path, "*")
		maps.DeleteFunc(c.kept, func(url string, _ map[string]edgeAnswer) bool {
			return url == path || wildcard && strings.HasPrefix(url, prefix)
		})
	}
}

func (c *cloudFront) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == purgePath {
		c.purge(r.Body)
		return
	}
	request, origin := newEdgeRequest(r), ""
	if c.function != nil {
		request, origin = c.function.onRequest(request)
	}
	answer := c.fetch(request, c.origins[origin])
	// Functions do not see an origin's errors.
	if c.function != nil && answer.status < http.StatusBadRequest {
		answer = c.function.onResponse(request, answer)
	}
	maps.Copy(w.Header(), answer.header)
	w.Header().Del("Content-Length")
	w.WriteHeader(answer.status)
	_, _ = w.Write(answer.body) // the client may have left
}

// forwarded returns what the policy puts in the cache key, which is all that an origin sees.
func (p cachePolicy) forwarded(request edgeRequest) (url string, header http.Header) {
	url, header = request.URI, http.Header{}
	for _, name := range p.QueryStringsConfig.QueryStrings.Items {
		if _, found := request.Query[name]; found {
			url += "?" + name
		}
	}
	for _, name := range p.HeadersConfig.Headers.Items {
		if field, found := request.Headers[strings.ToLower(name)]; found {
			header.Set(name, field.Value)
		}
	}
	if p.EnableAcceptEncodingGzip || p.EnableAcceptEncodingBrotli {
		asked := request.Headers["accept-encoding"].Value
		header.Set("Accept-Encoding", strings.Join(slices.DeleteFunc([]string{"br", "gzip"}, func(coding string) bool { return !strings.Contains(asked, coding) }), ","))
	}
	return url, header
}

var verbatimClient = http.Client{Transport: &http.Transport{DisableCompression: true}}

func (c *cloudFront) fetch(request edgeRequest, origin string) edgeAnswer {
	url, header := c.policy.forwarded(request)
	c.mu.Lock()
	if c.kept[url] == nil {
		c.kept[url] = map[string]edgeAnswer{}
	}
	// A purge drops this map, and with it an answer that was still on its way.
	variants := c.kept[url]
	answer, found := variants[fmt.Sprint(header)]
	c.mu.Unlock()
	if found {
		return answer
	}
	outgoing := infallible(http.NewRequest(http.MethodGet, strings.TrimSuffix(origin, "/")+url, nil))
	outgoing.Header = header
	resp, err := verbatimClient.Do(outgoing)
	if err != nil {
		return edgeAnswer{status: http.StatusBadGateway}
	}
	defer resp.Body.Close()
	var body bytes.Buffer
	if _, err := body.ReadFrom(resp.Body); err != nil {
		return edgeAnswer{status: http.StatusBadGateway}
	}
	answer = edgeAnswer{resp.StatusCode, resp.Header, body.Bytes()}
	if answer.status == http.StatusOK && resp.Header.Get("Cache-Control") != "no-cache" {
		c.mu.Lock()
		defer c.mu.Unlock()
		variants[fmt.Sprint(header)] = answer
	}
	return answer
}
