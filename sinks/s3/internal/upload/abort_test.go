package upload

import (
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/s3test"
)

func TestOrphansOnSeveralPages(t *testing.T) {
	server, target := newTarget(t)
	const upload = "<Upload><Key>%s</Key><UploadId>%s</UploadId><Initiated>%s-01-01T00:00:00Z</Initiated></Upload>"
	pages := map[string]string{
		"": fmt.Sprintf(upload+upload, "key", "older", "2020", "key", "first", "2030") +
			"<IsTruncated>true</IsTruncated><NextKeyMarker>key</NextKeyMarker><NextUploadIdMarker>first</NextUploadIdMarker>",
		"first": fmt.Sprintf(upload+upload, "key", "second", "2030", "key-too", "another's", "2030"),
	}
	server.Intercept(func(w http.ResponseWriter, r *http.Request, _ http.Handler) {
		switch s3test.Operation(r) {
		case "ListMultipartUploads":
			fmt.Fprintf(w, "<Result>%s</Result>", pages[r.URL.Query().Get("upload-id-marker")])
		case "ListParts":
			fmt.Fprint(w, "<Result></Result>")
		}
	})
	err := abortOrphans(t.Context(), target.Bucket, "key", time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC))
	var aborted []string
	for _, r := range server.Requests("AbortMultipartUpload") {
		aborted = append(aborted, r.URL.Query().Get("uploadId"))
	}
	if err != nil || !slices.Equal(aborted, []string{"first", "second"}) {
		t.Errorf("aborted %q, %v", aborted, err)
	}
}
