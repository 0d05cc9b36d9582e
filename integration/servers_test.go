package integration

import (
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// The bucket that each real server starts with.
const realBucket = "real"

var realServers = map[string]func(testing.TB) gateway{
	"versitygw":            func(t testing.TB) gateway { return startGateway(t, "http", realBucket) },
	"versitygw-versioning": startVersionedGateway,
	"minio":                startMinIO,
	"seaweedfs":            startSeaweedFS,
}

func startVersionedGateway(t testing.TB) gateway {
	address := freeAddress(t)
	startServer(t, address, command(nil, tool(t, "versitygw"), "--port", address, "--access", s3test.AccessKey, "--secret", s3test.SecretKey,
		"--keep-alive", "--quiet", "posix", "--versioning-dir", t.TempDir(), t.TempDir()))
	g := withRealBucket(t, address)
	infallible(g.sdk().PutBucketVersioning(t.Context(), &s3.PutBucketVersioningInput{
		Bucket: aws.String(realBucket), VersioningConfiguration: &types.VersioningConfiguration{Status: types.BucketVersioningStatusEnabled},
	}))
	return g
}

func startMinIO(t testing.TB) gateway {
	address := freeAddress(t)
	startServer(t, address, command([]string{
		"MINIO_ROOT_USER=" + s3test.AccessKey, "MINIO_ROOT_PASSWORD=" + s3test.SecretKey,
		"MINIO_UPDATE=off", "MINIO_BROWSER=off", "MINIO_CALLHOME_ENABLE=off", "HOME=" + t.TempDir(),
	}, tool(t, "minio"), "server", "--address", address, "--certs-dir", t.TempDir(), t.TempDir()))
	return withRealBucket(t, address)
}

func startSeaweedFS(t testing.TB) gateway {
	identities := filepath.Join(t.TempDir(), "s3.json")
	infallible(0, os.WriteFile(identities, fmt.Appendf(nil,
		`{"identities":[{"name":"test","credentials":[{"accessKey":%q,"secretKey":%q}],"actions":["Admin","Read","Write","List","Tagging"]}]}`,
		s3test.AccessKey, s3test.SecretKey), 0o600))
	args := []string{
		"server", "-dir=" + t.TempDir(), "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false", "-master.volumeSizeLimitMB=256",
		"-volume.max=100", "-volume.preStopSeconds=0", "-s3", "-s3.port.iceberg=0", "-s3.config=" + identities,
	}
	addresses := map[string]string{}
	for _, flag := range []string{"master.port", "master.port.grpc", "volume.port", "volume.port.grpc", "filer.port", "filer.port.grpc", "s3.port.grpc", "s3.port"} {
		addresses[flag] = freeAddress(t)
		_, port, _ := net.SplitHostPort(addresses[flag])
		args = append(args, "-"+flag+"="+port)
	}
	startServer(t, addresses["s3.port"], commandIn(t.TempDir(), nil, tool(t, "weed"), args...))
	return withRealBucket(t, addresses["s3.port"])
}

// withRealBucket waits until the server can store an object, which comes later than its port.
func withRealBucket(t testing.TB, address string) gateway {
	g := gateway{env: dummyCredentials}.at("http://" + address)
	for start := time.Now(); ; time.Sleep(100 * time.Millisecond) {
		_, _ = g.sdk().CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: aws.String(realBucket)}) // it may be there from the last round
		err := g.put(t, "ready", "ready")
		if err == nil {
			return g
		}
		if time.Since(start) > time.Minute {
			t.Fatal(err)
		}
	}
}

func (g gateway) put(t testing.TB, key, content string) error {
	_, err := g.sdk().PutObject(t.Context(), &s3.PutObjectInput{Bucket: aws.String(realBucket), Key: &key, Body: strings.NewReader(content)})
	return err
}

// download reads the objects below a location with another client than the program's.
func (g gateway) download(t testing.TB, location string) testkit.Tree {
	t.Helper()
	bucket, prefix := bucketAndKey(location + "/")
	tree, client := testkit.Tree{}, g.sdk()
	for pages := s3.NewListObjectsV2Paginator(client, &s3.ListObjectsV2Input{Bucket: &bucket, Prefix: &prefix}); pages.HasMorePages(); {
		for _, listed := range infallible(pages.NextPage(t.Context())).Contents {
			if !strings.HasSuffix(*listed.Key, "/") {
				object := infallible(client.GetObject(t.Context(), &s3.GetObjectInput{Bucket: &bucket, Key: listed.Key}))
				tree[strings.TrimPrefix(*listed.Key, prefix)] = string(infallible(io.ReadAll(object.Body)))
				object.Body.Close()
			}
		}
	}
	return tree
}

// wantStored is wantFinished for any server.
func (g gateway) wantStored(t testing.TB, location string, want encodedTree) {
	t.Helper()
	readEncodedTree(t, g.download(t, location).Write(t, t.TempDir())).wantEqual(t, location, want)
	if open := g.openUploads(t, location+"/"); len(open) > 0 {
		t.Errorf("uploads were left open: %q", open)
	}
}
