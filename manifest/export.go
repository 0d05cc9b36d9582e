package manifest

import (
	"bufio"
	"errors"
	"fmt"
	"io"
)

// An ExportFormat is a form in which a CDN or a person can read a manifest.
type ExportFormat string

// The formats of [File.Export].
const (
	// Nginx is a file to include in the http block. From $uri it defines
	// $mice_digest, $mice_encoding, $mice_compression, $mice_type,
	// $mice_cache_control, $mice_disposition and $mice_language.
	Nginx ExportFormat = "nginx"
	// CloudFront is a KeyValueStore import file, from paths to digests.
	CloudFront ExportFormat = "cloudfront"
	// CSV is a table in which no cell is taken for a formula. If any object is
	// compressed, two last columns give the originals' sizes and digests.
	CSV ExportFormat = "csv"
)

// An exporter writes a whole export. out keeps its own first error.
type exporter func(out io.Writer, entries Entries) error

var exporters = map[ExportFormat]exporter{Nginx: exportNginx, CloudFront: exportCloudFront, CSV: exportCSV}

// ParseExportFormat reads a format's name.
func ParseExportFormat(name string) (ExportFormat, error) {
	if exporters[ExportFormat(name)] == nil {
		return "", fmt.Errorf("unknown format %q; choose %s, %s or %s", name, Nginx, CloudFront, CSV)
	}
	return ExportFormat(name), nil
}

// Export writes the manifest in another format. If it exceeds that format's
// limits, the error names the limit and nothing is written.
func (f *File) Export(dst io.Writer, format ExportFormat) error {
	if _, err := ParseExportFormat(string(format)); err != nil {
		return err
	}
	if f.Checkpoint != nil {
		return errors.New("a checkpoint cannot be exported; finish the run, or merge the shards")
	}
	// A rehearsal finds every refusal without holding the output in memory.
	for _, w := range []io.Writer{io.Discard, dst} {
		out := bufio.NewWriterSize(w, 64<<10)
		if err := exporters[format](out, f.Entries()); err != nil {
			return err
		}
		if err := out.Flush(); err != nil {
			return err
		}
	}
	return nil
}
