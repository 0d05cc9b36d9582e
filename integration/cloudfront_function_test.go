package integration

import (
	"encoding/json"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"
)

// An edgeFunction is a CloudFront Function that runs in Node.js.
type edgeFunction struct {
	mu      sync.Mutex
	events  *json.Encoder
	results *json.Decoder
}

type edgeFields map[string]edgeField

type edgeField struct {
	Value string `json:"value"`
}

type edgeRequest struct {
	URI     string     `json:"uri"`
	Query   edgeFields `json:"querystring"`
	Headers edgeFields `json:"headers"`
}

type edgeResponse struct {
	Status  int        `json:"statusCode"`
	Headers edgeFields `json:"headers"`
	Body    *string    `json:"body,omitempty"`
}

type edgeEvent struct {
	Context  map[string]string `json:"context"`
	Request  edgeRequest       `json:"request"`
	Response *edgeResponse     `json:"response,omitempty"`
	Origin   string            `json:"origin,omitempty"` // which the function chose
}

const edgeRuntime = `
import { createInterface } from 'node:readline';
const pairs = new Map(JSON.parse(process.env.STORE).data.map(pair => [pair.key, pair.value]));
let current;
const cf = {
    selectRequestOriginById: id => { current.origin = id; },
    kvs: () => ({ exists: async key => pairs.has(key), get: async key => pairs.get(key) }),
};
FUNCTION
for await (const line of createInterface({ input: process.stdin })) {
    current = JSON.parse(line);
    current[current.response ? 'response' : 'request'] = await handler(JSON.parse(line));
    console.log(JSON.stringify(current));
}`

// startEdgeFunction takes the function's code, and the import file of its KeyValueStore.
func startEdgeFunction(t *testing.T, code, store string) *edgeFunction {
	script := strings.Replace(edgeRuntime, "FUNCTION", strings.Replace(code, "import cf from 'cloudfront';", "", 1), 1)
	node := command([]string{"STORE=" + store}, tool(t, "node"), "--input-type=module", "-e", script)
	node.Stderr = os.Stderr
	input, output := infallible(node.StdinPipe()), infallible(node.StdoutPipe())
	infallible(0, node.Start())
	t.Cleanup(func() {
		input.Close()
		if err := node.Wait(); err != nil {
			t.Errorf("the function failed: %v", err)
		}
	})
	return &edgeFunction{events: json.NewEncoder(input), results: json.NewDecoder(output)}
}

func fieldsOf(values map[string][]string) edgeFields {
	fields := edgeFields{}
	for name, list := range values {
		fields[strings.ToLower(name)] = edgeField{list[0]}
	}
	return fields
}

func newEdgeRequest(r *http.Request) edgeRequest {
	path, _, _ := strings.Cut(r.RequestURI, "?")
	return edgeRequest{path, fieldsOf(r.URL.Query()), fieldsOf(r.Header)}
}

func (f *edgeFunction) call(kind string, request edgeRequest, response *edgeResponse) (result edgeEvent) {
	f.mu.Lock()
	defer f.mu.Unlock()
	infallible(0, f.events.Encode(edgeEvent{Context: map[string]string{"eventType": kind}, Request: request, Response: response}))
	infallible(0, f.results.Decode(&result))
	return result
}

func (f *edgeFunction) onRequest(request edgeRequest) (_ edgeRequest, origin string) {
	result := f.call("viewer-request", request, nil)
	return result.Request, result.Origin
}

func (f *edgeFunction) onResponse(request edgeRequest, answer edgeAnswer) edgeAnswer {
	response := f.call("viewer-response", request, &edgeResponse{Status: answer.status, Headers: fieldsOf(answer.header)}).Response
	answer.status, answer.header = response.Status, http.Header{}
	for name, field := range response.Headers {
		answer.header.Set(name, field.Value)
	}
	if response.Body != nil {
		answer.body = []byte(*response.Body)
	}
	return answer
}
