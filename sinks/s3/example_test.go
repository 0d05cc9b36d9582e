package s3_test

import (
	"context"
	"fmt"
	"log"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/sinks"
	"github.com/micebatch/micebatch/sinks/s3"
)

func Example() {
	endpoint, stop := s3test.Example("cdn")
	defer stop()

	ctx := context.Background()
	sink, err := s3.New(ctx, "cdn", "site/", s3.Config{Endpoint: endpoint}, s3.Options{})
	if err != nil {
		log.Panic(err)
	}
	upload, err := sink.Create(ctx, sinks.Object{Key: "hello.txt", Size: 5, Memory: sink.Needs(5).Least})
	if err != nil {
		log.Panic(err)
	}
	defer upload.Abort()
	if _, err := upload.WriteAt([]byte("hello"), 0); err != nil {
		log.Panic(err)
	}
	if err := upload.Commit(map[string]string{"content-type": "text/plain"}); err != nil {
		log.Panic(err)
	}
	fmt.Println(sink.Publish(ctx, []sinks.Upload{upload}))
	// Output: [<nil>]
}
