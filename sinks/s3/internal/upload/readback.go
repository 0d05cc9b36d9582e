package upload

import (
	"crypto/md5"
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/micebatch/micebatch/internal/s3client"
)

// findStored reports whether the key holds this upload's object. On most stores
// the ETag shows that; on the others, a digest among the headers can.
func (m *multipart) findStored(size int64) (etag string, ok bool) {
	item, headers, err := m.Bucket.Client.Head(m.ctx, m.Key)
	if err != nil || item.Size != size {
		return "", false
	}
	if item.ETag == m.usualETag() {
		return item.ETag, true
	}
	for name, value := range m.Headers {
		if strings.ReplaceAll(headers[name], " ", "") != strings.ReplaceAll(value, " ", "") {
			return "", false
		}
	}
	return item.ETag, m.Headers[s3client.MetadataPrefix+"digest"] != ""
}

// usualETag is the MD5 of the parts' ETags, and their number.
func (m *multipart) usualETag() string {
	sum := md5.New()
	for _, part := range m.sent {
		etag, _ := hex.DecodeString(s3client.BareETag(part.ETag)) // any other kind just fails to match
		sum.Write(etag)
	}
	return fmt.Sprintf("%x-%d", sum.Sum(nil), len(m.sent))
}
