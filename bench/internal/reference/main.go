// Reference encodes the folder SRC into DST in the plainest way, as a baseline for
// the end-to-end benchmarks: whole files in memory, one on each core, with no
// temporary names, syncs or manifest. It prints the top proof of each file.
package main

import (
	"bufio"
	"encoding/base64"
	"fmt"
	"io"
	"io/fs"
	"log"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"

	"github.com/micebatch/micebatch/bench/internal/serial"
)

const recordSize = 4096

func main() {
	if len(os.Args) != 3 {
		log.Fatal("the form is: reference SRC DST")
	}
	src, dst := os.Args[1], os.Args[2]
	names, out := make(chan string, 1024), bufio.NewWriter(os.Stdout)
	var printing sync.Mutex
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			var buffers encoder
			for name := range names {
				proof := buffers.encode(filepath.Join(src, name), filepath.Join(dst, name))
				printing.Lock()
				fmt.Fprintln(out, base64.StdEncoding.EncodeToString(proof[:]), name)
				printing.Unlock()
			}
		})
	}
	check(fs.WalkDir(os.DirFS(src), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() {
			return os.MkdirAll(filepath.Join(dst, name), 0o777)
		}
		names <- name
		return err
	}))
	close(names)
	workers.Wait()
	check(out.Flush())
}

// An encoder keeps its buffers between files.
type encoder struct{ payload, body []byte }

func (e *encoder) encode(from, to string) serial.Proof {
	file, err := os.Open(from)
	check(err)
	defer file.Close()
	info, err := file.Stat()
	check(err)
	e.payload, e.body = resized(e.payload, info.Size()), resized(e.body, serial.EncodedSize(info.Size(), recordSize))
	_, err = io.ReadFull(file, e.payload)
	check(err)
	proof := serial.Encode(e.body, e.payload, recordSize)
	check(os.WriteFile(to, e.body, 0o666))
	return proof
}

func resized(buffer []byte, size int64) []byte { return slices.Grow(buffer[:0], int(size))[:size] }

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
