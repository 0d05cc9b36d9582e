package integration

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"path"
	"reflect"
	"slices"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/batch"
)

// readBatch decodes a file into the SDK's input type and has the SDK validate and
// send it. The request must equal the file, which proves each field's spelling.
func readBatch[T any](t *testing.T, name string, send func(*batch.Client, *T) error) *T {
	t.Helper()
	requests := make(chan []byte, 1)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests <- infallible(io.ReadAll(r.Body))
		_, _ = io.WriteString(w, "{}")
	}))
	defer server.Close()
	file, input := readDeployFile("aws-batch/"+name), new(T)
	infallible(0, json.Unmarshal(file, input))
	client := batch.New(batch.Options{Region: "us-east-1", BaseEndpoint: &server.URL, Credentials: aws.AnonymousCredentials{}})
	if err := send(client, input); err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	var written, sent any
	infallible(0, json.Unmarshal(file, &written))
	infallible(0, json.Unmarshal(<-requests, &sent))
	if !reflect.DeepEqual(sent, written) {
		t.Fatalf("%s says\n%v\nbut the SDK sent\n%v", name, written, sent)
	}
	return input
}

func expectEnum[T interface {
	~string
	Values() []T
}](t *testing.T, value T) {
	t.Helper()
	if !slices.Contains(value.Values(), value) {
		t.Errorf("%q is not among %q", value, value.Values())
	}
}

func TestAWSBatchArrayJob(t *testing.T) {
	definition := readBatch(t, "job-definition.json", func(client *batch.Client, input *batch.RegisterJobDefinitionInput) error {
		_, err := client.RegisterJobDefinition(t.Context(), input)
		return err
	})
	expectEnum(t, definition.Type)
	expectEnum(t, definition.PlatformCapabilities[0])
	expectEnum(t, definition.RetryStrategy.EvaluateOnExit[0].Action)
	// Batch retries every exit that no rule names, so a crash is retried unless a pattern catches it.
	for _, rule := range definition.RetryStrategy.EvaluateOnExit {
		if infallible(path.Match(*rule.OnExitCode, fmt.Sprint(exitCrashed))) || *definition.RetryStrategy.Attempts < 2 {
			t.Error("a crash is not retried")
		}
	}
	for _, resource := range definition.ContainerProperties.ResourceRequirements {
		expectEnum(t, resource.Type)
	}
	submit := func(client *batch.Client, input *batch.SubmitJobInput) error {
		if *input.JobDefinition != *definition.JobDefinitionName {
			t.Errorf("%s names another job definition", *input.JobName)
		}
		_, err := client.SubmitJob(t.Context(), input)
		return err
	}
	site, encode, merge := startShardedSite(t), readBatch(t, "encode-job.json", submit), readBatch(t, "merge-job.json", submit)
	micebatch(t, site.env, readBatch(t, "plan-job.json", submit).ContainerOverrides.Command...)
	site.runArray(t, "AWS_BATCH_JOB_ARRAY_INDEX", *encode.ArrayProperties.Size, encode.ContainerOverrides.Command)
	micebatch(t, site.env, merge.ContainerOverrides.Command...)
	site.expectSameAsOneRun(t)
}
