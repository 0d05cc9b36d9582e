package inventory

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/klauspost/compress/gzip"
)

// columns has the positions of the fields that matter, or -1 for those that a report lacks.
type columns struct {
	count, key, size, isLatest, isDeleteMarker int
}

func parseColumns(schema string) (columns, error) {
	names := strings.Split(strings.ReplaceAll(schema, " ", ""), ",")
	at := func(name string) int { return slices.Index(names, name) }
	if at("Key") < 0 {
		return columns{}, errors.New("its fileSchema names no column Key")
	}
	return columns{len(names), at("Key"), at("Size"), at("IsLatest"), at("IsDeleteMarker")}, nil
}

func (c columns) read(file io.ReaderAt, size int64, yield func(row) bool) error {
	text, err := gzip.NewReader(bufio.NewReaderSize(io.NewSectionReader(file, 0, size), 256<<10))
	if err != nil {
		return err
	}
	records := csv.NewReader(text)
	records.FieldsPerRecord, records.ReuseRecord = c.count, true
	for {
		fields, err := records.Read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		parsed, err := c.parse(fields)
		if err != nil {
			line, _ := records.FieldPos(0)
			return fmt.Errorf("line %d: %w", line, err)
		}
		if !yield(parsed) {
			return nil
		}
	}
}

func (c columns) parse(fields []string) (r row, err error) {
	field := func(i int) string {
		if i < 0 {
			return ""
		}
		return fields[i]
	}
	r.isCurrent = field(c.isLatest) != "false" && field(c.isDeleteMarker) != "true"
	if size := field(c.size); size != "" {
		if r.size, err = strconv.ParseInt(size, 10, 64); err != nil || r.size < 0 {
			return r, fmt.Errorf("%q is not a size", size)
		}
	}
	r.key, err = url.QueryUnescape(field(c.key))
	return r, err
}
