package server

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"strings"

	"github.com/micebatch/micebatch/internal/verbatim"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
	"github.com/micebatch/micebatch/sxg"
)

// A folder that has no exchange among so many files is some other folder.
const exchangeSearch = 10_000

// countExchanges recognises the output of the sxg command, which has no manifest.
func countExchanges(ctx context.Context, source sources.Source) (count int, err error) {
	seen := 0
	for object, err := range source.List(ctx, "") {
		if seen++; err != nil || count == 0 && seen > exchangeSearch {
			return 0, err
		}
		if object.Ignored == "" && strings.HasSuffix(object.Key, sxg.Extension) {
			count++
		}
	}
	return count, nil
}

// answerExchange serves a file only if it starts as an exchange or a certificate
// chain does. Both are made to be public.
func (s *Server) answerExchange(w *responseWriter, r *http.Request) error {
	ctx := r.Context()
	stored, err := s.findFile(ctx, r.URL.Path)
	if errors.Is(err, fs.ErrNotExist) && !errors.Is(err, sources.ErrUnavailable) {
		http.NotFound(w, r)
		return nil
	} else if err != nil {
		return err
	}
	release, err := s.budget.reserve(ctx, exchangeBuffers(stored.Size), s.config.Timeout)
	if err != nil {
		return err
	}
	defer release()
	reader, err := s.config.Objects.Open(ctx, stored, sources.Sparse, 0)
	if err != nil {
		return err
	}
	defer reader.Close()

	file := bufio.NewReaderSize(io.NewSectionReader(reader, 0, stored.Size), int(min(stored.Size, chunkSize)))
	start, err := file.Peek(sxg.SniffLength)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	contentType, body := sxg.Sniff(start), io.Reader(file)
	switch contentType {
	case "":
		http.NotFound(w, r)
		return nil
	case sxg.ContentType:
		if body, err = verifiedExchange(file, s.config.Decoder); err != nil {
			return err
		}
	}
	tag := sha256.Sum256(fmt.Append(nil, stored.Size, stored.Version))
	header := http.Header{
		"Content-Type": {contentType}, "X-Content-Type-Options": {"nosniff"},
		"Cache-Control": {"no-cache"}, "Etag": {fmt.Sprintf(`"%x"`, tag[:16])},
	}
	r.Header.Del("Range") // a part of an exchange is of no use, and would cost the whole
	head := applyConditions(r, header, stored.Size)
	head.header.Del("Accept-Ranges")
	if !head.hasBody {
		head.write(w)
		return nil
	}
	return copyRange(ctx, w, head, body, 0)
}

func (s *Server) findFile(ctx context.Context, path string) (sources.Object, error) {
	key := strings.TrimPrefix(path, "/")
	if !fs.ValidPath(key) || key == "." || strings.ContainsRune(key, 0) {
		return sources.Object{}, fs.ErrNotExist
	}
	stored, err := s.config.Objects.Stat(ctx, key)
	if err == nil && (stored.Err != nil || stored.Ignored != "") {
		err = fs.ErrNotExist
	}
	return stored, err
}

// verifiedExchange returns the file's bytes, and checks its body against the digest in
// its headers as they are read. It checks the first record before it returns.
func verifiedExchange(file *bufio.Reader, decoder mice.Decoder) (io.Reader, error) {
	var head bytes.Buffer
	exchange, err := sxg.Read(io.TeeReader(file, &head))
	if err != nil {
		return nil, err
	}
	decoder.MaxRecordSize = sxg.MaxRecordSize
	recordSize := sxg.MaxRecordSize // an empty body declares none
	if declared, err := file.Peek(8); err == nil {
		recordSize = int(min(binary.BigEndian.Uint64(declared), sxg.MaxRecordSize))
	}
	body := bufio.NewReader(verbatim.NewReader(decoder, file, exchange.Digest, recordSize))
	if _, err := body.Peek(1); err != nil && err != io.EOF {
		return nil, err
	}
	return io.MultiReader(&head, body), nil
}
