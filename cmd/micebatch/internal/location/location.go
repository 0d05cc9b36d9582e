// Package location opens the text that a user typed as a store.
package location

import (
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
)

// A Side says whose --src- and --dst- flags apply to a location.
type Side string

// The sides.
const (
	Source      Side = "src"
	Destination Side = "dst"
)

// A Location is a path, an S3 key or prefix, or a standard stream.
type Location struct {
	side   Side
	bucket string // empty unless it is in S3
	web    bool
	Path   string // in the file system, or in the bucket
}

var (
	schemeSyntax = regexp.MustCompile(`^([a-zA-Z][a-zA-Z0-9+.-]+)://`)
	remoteSyntax = regexp.MustCompile(`^:?[\pL\d_][\pL\d_.+@ ,=-]+:`)
	timeSyntax   = regexp.MustCompile(`^[^:]*\d\d:\d\d`)
	arnSyntax    = regexp.MustCompile(`^(?i:s3://)?arn:aws[a-z-]*:s3`)
	bucketSyntax = regexp.MustCompile(`^[a-zA-Z0-9][a-zA-Z0-9._-]*$`)
)

// Parse reads one argument.
func Parse(text string, side Side) (Location, error) {
	scheme := schemeSyntax.FindStringSubmatch(text)
	switch {
	case text == "":
		return Location{}, settings.Usagef("a location is empty; write . for the current folder")
	case arnSyntax.MatchString(text):
		return Location{}, settings.Usagef("an ARN is not a location; write s3://bucket/prefix, or for an access point, its alias in place of the bucket, as in s3://NAME-ID-s3alias/prefix")
	case scheme == nil && strings.HasPrefix(strings.ToLower(text), "s3:"):
		return Location{}, settings.Usagef("%q needs two slashes: s3://bucket/prefix", text)
	case scheme == nil && namesRemote(text):
		return Location{}, settings.Usagef("%q looks like a remote of rclone or scp; for a bucket, write s3://bucket/prefix, and for a folder of that name, ./%s", text, text)
	case scheme == nil:
		return Location{side: side, Path: settings.ExpandHome(text)}, nil
	case IsURL(text):
		return Location{}, settings.Usagef("%s:// is not supported here, only as decode's SRC and in verify --url; for a store that speaks S3, write s3://bucket/prefix and give --endpoint-url", scheme[1])
	case !strings.EqualFold(scheme[1], "s3"):
		return Location{}, settings.Usagef("%s:// is not supported; for a store that speaks S3, write s3://bucket/prefix and give --endpoint-url", scheme[1])
	}
	bucket, key, _ := strings.Cut(text[len(scheme[0]):], "/")
	if !bucketSyntax.MatchString(bucket) { // not echoed: it may be user:password@bucket
		return Location{}, settings.Usagef("s3:// must be followed by a bucket's name, as in s3://bucket/prefix")
	}
	return Location{side: side, bucket: bucket, Path: key}, nil
}

// namesRemote reports whether a path starts like "r2:www", and there is no such folder.
func namesRemote(text string) bool {
	first, _, _ := strings.Cut(text, "/")
	if !remoteSyntax.MatchString(first) || timeSyntax.MatchString(first) {
		return false
	}
	_, err := os.Lstat(first)
	return err != nil
}

// ReachOf says what some locations are.
func ReachOf(locations ...Location) (reach settings.Reach) {
	for _, l := range locations {
		reach.Web = reach.Web || l.web
		reach.SourceInS3 = reach.SourceInS3 || l.IsS3() && l.side == Source
		reach.DestinationInS3 = reach.DestinationInS3 || l.IsS3() && l.side == Destination
	}
	return reach
}

// Absolute returns a name that does not depend on the current folder.
func (l Location) Absolute() string {
	if path, err := filepath.Abs(l.Path); err == nil && !l.IsS3() && !l.IsStream() {
		return path
	}
	return strings.TrimSuffix(l.String(), "/")
}

// ParsePair reads the arguments SRC and DST.
func ParsePair(args []string) (src, dst Location, err error) {
	if src, err = Parse(args[0], Source); err == nil {
		dst, err = Parse(args[1], Destination)
	}
	return src, dst, err
}

// Side says whose flags apply.
func (l Location) Side() Side { return l.side }

// IsS3 reports whether it is in a bucket.
func (l Location) IsS3() bool { return l.bucket != "" }

// IsStream reports whether it is standard input or output.
func (l Location) IsStream() bool { return !l.IsS3() && l.Path == "-" }

func (l Location) String() string {
	if l.IsS3() {
		return "s3://" + l.bucket + "/" + l.Path
	}
	return l.Path
}

// Split returns the folder around one object, and its key there. The key is empty
// if the location can only be a folder.
func (l Location) Split() (folder Location, key string) {
	folder = l
	if l.IsS3() {
		folder.Path, key = path.Split(l.Path)
		return folder, key
	}
	if folder.Path, key = filepath.Split(l.Path); folder.Path == "" {
		folder.Path = "."
	}
	if key == "." || key == ".." {
		return l, ""
	}
	return folder, key
}
