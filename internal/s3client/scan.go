package s3client

import (
	"context"
	"io"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go/middleware"
	smithyhttp "github.com/aws/smithy-go/transport/http"
)

// scanningInto takes the objects out of a listing before the SDK reads the rest. Its
// XML parser is so slow that it would set the pace of a parallel listing. A page that
// has anything unusual is left to it whole.
func scanningInto(objects *[]types.Object) Option {
	scan := middleware.DeserializeMiddlewareFunc("ScanListing", func(
		ctx context.Context, in middleware.DeserializeInput, next middleware.DeserializeHandler,
	) (middleware.DeserializeOutput, middleware.Metadata, error) {
		out, metadata, err := next.HandleDeserialize(ctx, in)
		response, answered := out.RawResponse.(*smithyhttp.Response)
		if err != nil || !answered {
			return out, metadata, err
		}
		defer response.Body.Close()
		var document strings.Builder
		if _, err := io.Copy(&document, response.Body); err != nil {
			return out, metadata, Transient(err)
		}
		var rest string
		*objects, rest = scanListing(document.String())
		response.Body = io.NopCloser(strings.NewReader(rest))
		return out, metadata, nil
	})
	return func(o *s3.Options) {
		o.APIOptions = append(o.APIOptions, func(stack *middleware.Stack) error { return stack.Deserialize.Add(scan, middleware.After) })
	}
}

// scanListing returns all of a document's objects or none, and what is left of it.
func scanListing(document string) (objects []types.Object, rest string) {
	const open, end = "<Contents>", "</Contents>"
	from, to := strings.Index(document, open), strings.LastIndex(document, end)+len(end)
	if from < 0 || to < from || strings.Contains(document, "<!") || !utf8.ValidString(document) {
		return nil, document
	}
	if rest = document[:from] + document[to:]; strings.Contains(rest, "Contents") || !endsInRoot(document[:from]) {
		return nil, document
	}
	plain := eachElement(document[from:to], func(name, content string) bool {
		objects = append(objects, types.Object{})
		return name == "Contents" && eachElement(content, func(name, text string) bool { return setField(&objects[len(objects)-1], name, text) })
	})
	if !plain {
		return nil, document
	}
	return objects, rest
}

var rootStart = regexp.MustCompile(`^(?:<\?xml [^<>?]*\?>)?\s*<\w+(?: xmlns="[^"<>]*")?>`)

// endsInRoot reports whether what follows the start of a document is a child of its root.
func endsInRoot(start string) bool {
	root := rootStart.FindString(start)
	return root != "" && eachElement(start[len(root):], isLeaf)
}

func isLeaf(_, content string) bool { return !strings.Contains(content, "<") }

// eachElement reports whether text is a row of elements without attributes, all of
// which visit accepts.
func eachElement(text string, visit func(name, content string) bool) bool {
	for text = strings.TrimSpace(text); text != ""; text = strings.TrimSpace(text) {
		tag, after, closed := strings.Cut(text, ">")
		name, opened := strings.CutPrefix(tag, "<")
		name, empty := strings.CutSuffix(name, "/")
		content := ""
		if text = after; !empty && closed {
			content, text, closed = strings.Cut(after, "</"+name+">")
		}
		if !opened || !closed || strings.ContainsFunc(name, isNoLetter) || !visit(name, content) {
			return false
		}
	}
	return true
}

func isNoLetter(r rune) bool { return r|0x20 < 'a' || r|0x20 > 'z' }

var entities = strings.NewReplacer("&quot;", `"`, "&#34;", `"`, "&apos;", "'", "&#39;", "'", "&lt;", "<", "&gt;", ">", "&amp;", "&")

func setField(object *types.Object, name, text string) bool {
	switch name {
	case "Key":
		object.Key = unescaped(text)
		return object.Key != nil
	case "ETag":
		if bare, isQuoted := strings.CutPrefix(text, "&quot;"); isQuoted && strings.HasSuffix(bare, "&quot;") {
			text = `"` + strings.TrimSuffix(bare, "&quot;") + `"` // quicker than the replacer
		}
		object.ETag = unescaped(text)
		return object.ETag != nil
	case "Size":
		size, err := strconv.ParseInt(text, 10, 64)
		object.Size = &size
		return err == nil
	case "LastModified":
		modified, err := time.Parse(time.RFC3339Nano, text)
		object.LastModified = &modified
		return err == nil
	}
	return isLeaf(name, text) || eachElement(text, isLeaf)
}

// unescaped returns a copy, which does not keep its page in memory, or nil for text
// that takes a full parser.
func unescaped(text string) *string {
	plain := strings.Clone(text)
	if strings.Contains(text, "&") {
		plain = entities.Replace(text)
	}
	if strings.Contains(text, "<") || strings.Contains(text, "\r") || strings.Count(plain, "&") != strings.Count(text, "&amp;") {
		return nil
	}
	return &plain
}
