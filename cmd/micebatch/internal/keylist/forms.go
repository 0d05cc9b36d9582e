package keylist

import (
	"bufio"
	"bytes"
	"strings"

	"github.com/micebatch/micebatch/internal/textfile"
)

// A form is one way of separating keys.
type form struct {
	entry  string // what messages call one
	split  bufio.SplitFunc
	clean  func(entry string) (string, error)
	quotes bool
}

var (
	lines        = form{"line", splitLines, cleanLine, true}
	nulSeparated = form{"entry", splitNULs, func(key string) (string, error) { return key, nil }, false}
)

func splitLines(data []byte, atEOF bool) (int, []byte, error) {
	end := bytes.IndexAny(data, "\r\n")
	switch {
	case end < 0:
		return bufio.ScanLines(data, atEOF)
	case bytes.HasPrefix(data[end:], []byte("\r\n")):
		return end + 2, data[:end], nil
	case data[end] == '\r' && end == len(data)-1 && !atEOF:
		return 0, nil, nil
	}
	return end + 1, data[:end], nil
}

func cleanLine(line string) (string, error) {
	// Lists that were joined with cat have byte-order marks in the middle.
	return strings.TrimRight(strings.TrimPrefix(line, "\ufeff"), " \t"), textfile.CheckLine(line)
}

func splitNULs(data []byte, atEOF bool) (int, []byte, error) {
	if end := bytes.IndexByte(data, 0); end >= 0 {
		return end + 1, data[:end], nil
	}
	// echo and editors add a line end after the last NUL.
	if atEOF && len(bytes.Trim(data, "\r\n")) > 0 {
		return len(data), data, nil
	}
	return 0, nil, nil
}
