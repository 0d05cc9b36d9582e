package inventory

import (
	"errors"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go"
)

// parquetRow names the columns that are read. A report may lack all but the key.
type parquetRow struct {
	Key            string `parquet:"key"`
	Size           int64  `parquet:"size,optional"`
	IsLatest       *bool  `parquet:"is_latest,optional"`
	IsDeleteMarker bool   `parquet:"is_delete_marker,optional"`
}

func readParquet(data io.ReaderAt, size int64, yield func(row) bool) error {
	var rows *parquet.GenericReader[parquetRow]
	err := guarded(func() error {
		file, err := parquet.OpenFile(data, size, parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true), parquet.ReadBufferSize(2<<20))
		if err != nil {
			return err
		}
		if _, found := file.Schema().Lookup("key"); !found {
			return errors.New("it has no column key")
		}
		rows = parquet.NewGenericReader[parquetRow](file)
		return nil
	})
	if err != nil {
		return err
	}
	defer rows.Close()
	batch := make([]parquetRow, 1024)
	for {
		var n int
		err := guarded(func() (err error) {
			n, err = rows.Read(batch)
			return err
		})
		for _, r := range batch[:n] {
			if !yield(row{r.Key, max(r.Size, 0), (r.IsLatest == nil || *r.IsLatest) && !r.IsDeleteMarker}) {
				return nil
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// guarded is for calls of the library, which panics at a schema that it cannot convert.
func guarded(call func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("it is not the Parquet of an inventory: %v", cause)
		}
	}()
	return call()
}
