package integration

import (
	"bufio"
	"bytes"
	"cmp"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"sort"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/s3test"
)

// A hugeStore is an S3 server whose buckets make up their objects, and forget those that
// are written. It really stores only the other files, such as manifests and leases.
type hugeStore struct {
	env     []string
	folder  string
	objects int
	delay   atomic.Int64 // added to each request

	mu      sync.Mutex
	buckets map[string]*hugeBucket
	uploads map[string]map[int]storedPart
	version int
}

type hugeBucket struct {
	// bodies has the object of each size class. While it is nil, the bucket lists none.
	bodies [][]byte
	files  map[string]storedFile
	counts requestCounts
}

type requestCounts struct{ lists, gets, puts, listedKeys, manifestBytes atomic.Int64 }

type storedFile struct {
	parts []storedPart
	etag  string
}

type storedPart struct {
	path string
	size int64
}

func (f storedFile) size() (size int64) {
	for _, part := range f.parts {
		size += part.size
	}
	return size
}

const (
	madeUpETag   = `"0123456789abcdef0123456789abcdef"`
	madeUpFolder = "photos/"
)

// madeUpKey ascends with i.
func madeUpKey(i int) string {
	digits := strconv.Itoa(1e10 + i)
	return madeUpFolder + digits[1:7] + "/img-" + digits[1:] + ".jpg"
}

var classSizes = []int{1 << 10, 16 << 10, 256 << 10, 4 << 20, 15 << 20}

// sizeClass is skewed twice: a few objects are far larger, and so are the first 5% of all.
func (s *hugeStore) sizeClass(i int) (class int) {
	draw := uint64(i) * 0x9e3779b97f4a7c15 >> 32 % 1000
	for _, share := range []uint64{700, 950, 999} {
		if draw >= share {
			class++
		}
	}
	if i < s.objects/20 {
		class++
	}
	return class
}

// firstFrom returns the number of the first object whose key is at least this one.
func (s *hugeStore) firstFrom(key string) int {
	return sort.Search(s.objects, func(i int) bool { return madeUpKey(i) >= key })
}

func startHugeStore(b *testing.B, objects int, buckets ...string) *hugeStore {
	s := &hugeStore{folder: b.TempDir(), objects: objects, buckets: map[string]*hugeBucket{}, uploads: map[string]map[int]storedPart{}}
	for _, name := range buckets {
		s.buckets[name] = &hugeBucket{files: map[string]storedFile{}}
	}
	server := httptest.NewServer(s)
	b.Cleanup(server.Close)
	s.env = []string{"GOGC=", "AWS_ACCESS_KEY_ID=" + s3test.AccessKey, "AWS_SECRET_ACCESS_KEY=" + s3test.SecretKey, "AWS_REGION=us-east-1"}
	for _, service := range []string{"", "_STS", "_SSO", "_SSO_OIDC"} {
		s.env = append(s.env, "AWS_ENDPOINT_URL"+service+"="+server.URL)
	}
	return s
}

func (s *hugeStore) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	time.Sleep(time.Duration(s.delay.Load()))
	name, key, _ := strings.Cut(r.URL.Path[1:], "/")
	switch bucket, query := s.buckets[name], r.URL.Query(); {
	case query.Has("list-type"):
		bucket.counts.lists.Add(1)
		s.list(w, r, bucket)
	case key == "": // the bucket's region, or its open uploads
		fmt.Fprint(w, "<Result></Result>")
	case r.Method == http.MethodGet || r.Method == http.MethodHead:
		bucket.counts.gets.Add(1)
		s.get(w, r, bucket, key)
	case r.Method == http.MethodDelete:
		s.mu.Lock()
		defer s.mu.Unlock()
		if !query.Has("uploadId") {
			bucket.remove(key)
		}
		w.WriteHeader(http.StatusNoContent)
	default:
		bucket.counts.puts.Add(1)
		s.put(w, r, bucket, key)
	}
}

func (b *hugeBucket) remove(key string) {
	for _, part := range b.files[key].parts {
		os.Remove(part.path)
	}
	delete(b.files, key)
}

func (s *hugeStore) list(w http.ResponseWriter, r *http.Request, bucket *hugeBucket) {
	query, out := r.URL.Query(), bufio.NewWriterSize(w, 256<<10)
	prefix, after := query.Get("prefix"), cmp.Or(query.Get("continuation-token"), query.Get("start-after"))
	from := max(prefix, after+"\x00")
	limit, _ := strconv.Atoi(cmp.Or(query.Get("max-keys"), "1000"))
	s.mu.Lock()
	files := maps.Clone(bucket.files)
	s.mu.Unlock()
	// All stored files sort before the made-up objects.
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(files)), func(name string) bool { return name < from })
	next, count, last := s.firstFrom(from), 0, ""
	fmt.Fprint(out, "<ListBucketResult>")
	for ; ; count++ {
		var key, etag string
		var size int64
		if len(names) > 0 {
			key, names = names[0], names[1:]
			size, etag = files[key].size(), files[key].etag
		} else if bucket.bodies != nil && next < s.objects {
			key, size, etag = madeUpKey(next), int64(len(bucket.bodies[s.sizeClass(next)])), madeUpETag
			next++
		}
		if more := key != "" && strings.HasPrefix(key, prefix); !more || count == limit {
			fmt.Fprintf(out, "<IsTruncated>%t</IsTruncated><NextContinuationToken>%s</NextContinuationToken></ListBucketResult>", more, last)
			break
		}
		last = key
		fmt.Fprintf(out, "<Contents><Key>%s</Key><LastModified>2024-01-02T03:04:05.000Z</LastModified><ETag>%s</ETag><Size>%d</Size></Contents>", key, etag, size)
	}
	bucket.counts.listedKeys.Add(int64(count))
	_ = out.Flush() // the client may be gone
}

func (s *hugeStore) get(w http.ResponseWriter, r *http.Request, bucket *hugeBucket, key string) {
	s.mu.Lock()
	file, isStored := bucket.files[key]
	s.mu.Unlock()
	modified := time.Date(2024, 1, 2, 3, 4, 5, 0, time.UTC)
	w.Header().Set("Content-Type", "image/jpeg")
	switch i := s.firstFrom(key); {
	case isStored:
		w.Header().Set("ETag", file.etag)
		if first, last := int64(0), file.size()-1; r.Method == http.MethodGet && (strings.HasSuffix(key, ".jsonl") || strings.HasSuffix(key, ".checkpoint")) {
			_, _ = fmt.Sscanf(r.Header.Get("Range"), "bytes=%d-%d", &first, &last) // or else it is all
			bucket.counts.manifestBytes.Add(last + 1 - first)
		}
		file.serve(w, r)
	case bucket.bodies != nil && i < s.objects && madeUpKey(i) == key:
		w.Header().Set("ETag", madeUpETag)
		http.ServeContent(w, r, "", modified, bytes.NewReader(bucket.bodies[s.sizeClass(i)]))
	default:
		http.Error(w, "<Error><Code>NoSuchKey</Code></Error>", http.StatusNotFound)
	}
}

// serve lets the kernel copy the bytes, so that the mock takes little of the machine.
func (f storedFile) serve(w http.ResponseWriter, r *http.Request) {
	first, last, status := int64(0), f.size()-1, http.StatusOK
	if _, err := fmt.Sscanf(r.Header.Get("Range"), "bytes=%d-%d", &first, &last); err == nil {
		last, status = min(last, f.size()-1), http.StatusPartialContent
		w.Header().Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", first, last, f.size()))
	}
	w.Header().Set("Content-Length", fmt.Sprint(last+1-first))
	w.WriteHeader(status)
	for _, part := range f.parts {
		if length := min(last+1, part.size) - max(first, 0); length > 0 && r.Method == http.MethodGet {
			file, err := os.Open(part.path)
			if err != nil { // it was replaced meanwhile
				return
			}
			infallible(file.Seek(max(first, 0), io.SeekStart))
			_, _ = io.CopyN(w, file, length) // the client may be gone
			file.Close()
		}
		first, last = first-part.size, last-part.size
	}
}

func (s *hugeStore) put(w http.ResponseWriter, r *http.Request, bucket *hugeBucket, key string) {
	if strings.HasPrefix(key, madeUpFolder) {
		_, _ = io.Copy(io.Discard, r.Body)
		w.Header().Set("ETag", madeUpETag)
		return
	}
	part, query := s.save(func(file io.Writer) { _, _ = io.Copy(file, r.Body) }), r.URL.Query()
	s.mu.Lock()
	defer s.mu.Unlock()
	old, exists := bucket.files[key]
	switch wanted := r.Header.Get("If-Match"); {
	case exists && r.Header.Get("If-None-Match") != "", wanted != "" && strings.Trim(wanted, `"`) != strings.Trim(old.etag, `"`):
		http.Error(w, "<Error><Code>PreconditionFailed</Code></Error>", http.StatusPreconditionFailed)
	case query.Has("uploads"):
		s.uploads[key] = map[int]storedPart{}
		fmt.Fprint(w, "<InitiateMultipartUploadResult><UploadId>1</UploadId></InitiateMultipartUploadResult>")
	case query.Has("partNumber"):
		s.uploads[key][infallible(strconv.Atoi(query.Get("partNumber")))] = part
		w.Header().Set("ETag", madeUpETag)
	case query.Has("uploadId"):
		var parts []storedPart
		for number := range len(s.uploads[key]) {
			parts = append(parts, s.uploads[key][number+1])
		}
		fmt.Fprintf(w, "<CompleteMultipartUploadResult><ETag>%s</ETag></CompleteMultipartUploadResult>", s.keep(bucket, key, parts...))
	default:
		w.Header().Set("ETag", s.keep(bucket, key, part))
	}
}

func (s *hugeStore) save(write func(io.Writer)) storedPart {
	file := infallible(os.CreateTemp(s.folder, ""))
	defer file.Close()
	write(struct{ io.Writer }{file})
	return storedPart{file.Name(), infallible(file.Stat()).Size()}
}

// keep needs the lock, and returns the ETag.
func (s *hugeStore) keep(bucket *hugeBucket, key string, parts ...storedPart) string {
	bucket.remove(key)
	s.version++
	bucket.files[key] = storedFile{parts, fmt.Sprintf(`"%032x-1"`, s.version)}
	return bucket.files[key].etag
}

// store writes a file directly.
func (s *hugeStore) store(bucket, key string, write func(io.Writer)) {
	part := s.save(write)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.keep(s.buckets[bucket], key, part)
}

// counted returns the counts of a bucket's requests, which start from zero again.
func (s *hugeStore) counted(bucket string) *requestCounts {
	counts := &s.buckets[bucket].counts
	for _, count := range []*atomic.Int64{&counts.lists, &counts.gets, &counts.puts, &counts.listedKeys, &counts.manifestBytes} {
		count.Store(0)
	}
	return counts
}
