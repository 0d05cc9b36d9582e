package compression

import (
	"io"
	"math/bits"
	"sync"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

const (
	zstdWindow       = 8 << 20 // the most that RFC 9659 allows in HTTP
	brotliWindowBits = 22
)

type codec struct {
	usual, highest int // levels
	memory         func(level int, size int64) int64
	// writer also returns what lets another call use its tables.
	writer func(dst io.Writer, level int, size int64) (w io.WriteCloser, done func())
	reader func(src io.Reader) (io.ReadCloser, error)
	window int64 // the most that a reader keeps of its output
}

var codecs = map[string]codec{
	"gzip": {
		// Level 9 takes twice as long as 8, for 1.4% less.
		usual: 8, highest: gzip.BestCompression, window: 32 << 10,
		memory: func(int, int64) int64 { return 2 << 20 },
		writer: func(dst io.Writer, level int, _ int64) (io.WriteCloser, func()) {
			w, done := reuse(&gzipWriters[level], func() (*gzip.Writer, error) { return gzip.NewWriterLevel(nil, level) })
			w.Reset(dst)
			return w, done
		},
		reader: func(src io.Reader) (io.ReadCloser, error) { return gzip.NewReader(src) },
	},
	"br": {
		usual: brotli.BestCompression, highest: brotli.BestCompression, window: 1 << brotliWindowBits,
		memory: func(_ int, size int64) int64 { return min(4<<20+100*size, 96<<20) },
		writer: func(dst io.Writer, level int, size int64) (io.WriteCloser, func()) {
			// The tables grow with the window, which need not be larger than the input.
			window := min(max(bits.Len64(uint64(size+16)), 16), brotliWindowBits)
			return brotli.NewWriterOptions(dst, brotli.WriterOptions{Quality: level, LGWin: window}), func() {}
		},
		reader: func(src io.Reader) (io.ReadCloser, error) { return io.NopCloser(brotli.NewReader(src)), nil },
	},
	"zstd": {
		usual: 19, highest: 19, window: zstdWindow,
		memory: func(int, int64) int64 { return 56 << 20 },
		writer: func(dst io.Writer, level int, size int64) (io.WriteCloser, func()) {
			effort := zstd.EncoderLevelFromZstd(level)
			w, done := reuse(&zstdWriters[effort], func() (*zstd.Encoder, error) {
				return zstd.NewWriter(nil, zstd.WithEncoderLevel(effort), zstd.WithWindowSize(zstdWindow),
					zstd.WithEncoderConcurrency(1), zstd.WithEncoderCRC(false))
			})
			w.ResetContentSize(dst, size)
			return w, done
		},
		reader: func(src io.Reader) (io.ReadCloser, error) {
			r, err := zstd.NewReader(src, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(zstdWindow), zstd.WithDecoderLowmem(true))
			if err != nil {
				return nil, err
			}
			return r.IOReadCloser(), nil
		},
	},
}

// By level. Making one takes longer than compressing a page.
var (
	gzipWriters [gzip.BestCompression + 1]sync.Pool
	zstdWriters [zstd.SpeedBestCompression + 1]sync.Pool
)

func reuse[W gzip.Writer | zstd.Encoder](idle *sync.Pool, create func() (*W, error)) (w *W, done func()) {
	w, found := idle.Get().(*W)
	if !found {
		w, _ = create() // Parse has checked the level
	}
	return w, func() { idle.Put(w) }
}
