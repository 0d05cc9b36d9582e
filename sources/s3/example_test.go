package s3_test

import (
	"context"
	"fmt"
	"log"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/sources/s3"
)

func Example() {
	endpoint, stop := s3test.Example("assets", "site/css/site.css", "site/index.html", "site-old/index.html")
	defer stop()

	ctx := context.Background()
	source, err := s3.New(ctx, "assets", "site/", s3.Config{Endpoint: endpoint})
	if err != nil {
		log.Panic(err)
	}
	for object, err := range source.List(ctx, "") {
		if err != nil {
			log.Panic(err)
		}
		fmt.Println(object.Key)
	}
	// Output:
	// css/site.css
	// index.html
}
