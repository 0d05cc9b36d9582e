package certcomp

import (
	"bytes"
	"compress/zlib"
	"errors"
	"io"
	"reflect"
	"runtime"
	"slices"
	"testing"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/zstd"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

var sampleBody = slices.Concat(testkit.Bytes(1, 300), bytes.Repeat([]byte("Example Certificate Authority "), 9))

func TestWireFormat(t *testing.T) {
	message, wire := Message{Brotli, 0x010203, []byte("xy")}, []byte("\x00\x02\x01\x02\x03\x00\x00\x02xy")
	if got := must(message.Marshal()); !bytes.Equal(got, wire) {
		t.Errorf("got %x", got)
	}
	if got := must(ParseMessage(wire)); !reflect.DeepEqual(got, message) {
		t.Errorf("got %+v", got)
	}
	for _, bad := range []string{"", string(wire[:7]), string(wire[:9]), string(wire) + "z", "\x00\x02\x00\x00\x01\x00\x00\x00"} {
		if _, err := ParseMessage([]byte(bad)); !errors.Is(err, ErrMalformed) {
			t.Errorf("%x: got %v", bad, err)
		}
	}
	for _, bad := range []Message{{Zlib, 1, nil}, {Zlib, MaxLength + 1, wire}, {Zlib, -1, wire}, {Zlib, 1, make([]byte, MaxLength-7)}} {
		if _, err := bad.Marshal(); err == nil {
			t.Errorf("marshalled %d bytes for %d", len(bad.Stream), bad.UncompressedLength)
		}
	}
}

func TestFaultsAndTheirAlerts(t *testing.T) {
	for _, algorithm := range Algorithms() {
		stream, n := must(Compress(algorithm, sampleBody)).Stream, len(sampleBody)
		check := func(name string, m Message, offered []Algorithm, limit int, want error, alert Alert) {
			body, err := m.Decompress(offered, limit)
			if fault, ok := errors.AsType[*Error](err); body != nil || !ok || !errors.Is(err, want) || fault.Alert() != alert {
				t.Errorf("%s, %s: got %v, want %v and alert %d", algorithm, name, err, want, alert)
			}
		}
		all := Algorithms()
		if body, err := (Message{algorithm, n, stream}).Decompress(all, n); !bytes.Equal(body, sampleBody) {
			t.Errorf("%s at the limit: %v", algorithm, err)
		}
		check("not offered", Message{algorithm, n, stream}, []Algorithm{algorithm%3 + 1}, n, ErrNotOffered, 47)
		check("unknown", Message{9, n, stream}, []Algorithm{9}, n, ErrNotOffered, 47)
		check("over the limit", Message{algorithm, n, stream}, all, n-1, ErrTooLarge, 42)
		check("over TLS's limit", Message{algorithm, 1 << 24, stream}, all, 1<<30, ErrTooLarge, 42)
		for _, length := range []int{-1, 0, 1, n - 1, n + 1} {
			check("wrong length", Message{algorithm, length, stream}, all, MaxLength, ErrWrongLength, 42)
		}
		for _, extra := range []int{1, 3, 4, 40_000} {
			check("trailing", Message{algorithm, n, slices.Concat(stream, make([]byte, extra))}, all, n, ErrTrailingData, 42)
		}
		for cut := range stream {
			check("cut", Message{algorithm, n, stream[:cut]}, all, n, ErrBrokenStream, 42)
		}
	}
}

// streamed compresses as a program does that reads a pipe: with a large window,
// and no length in the header.
func streamed(algorithm Algorithm, chunk []byte, times int) []byte {
	var out bytes.Buffer
	var w io.WriteCloser
	switch algorithm {
	case Zlib:
		w = must(zlib.NewWriterLevel(&out, zlib.BestSpeed))
	case Brotli:
		w = brotli.NewWriterOptions(&out, brotli.WriterOptions{Quality: 2, LGWin: 24})
	case Zstd:
		w = must(zstd.NewWriter(&out, zstd.WithWindowSize(8<<20), zstd.WithEncoderConcurrency(1)))
	}
	for range times {
		must(w.Write(chunk))
	}
	must(0, w.Close())
	return out.Bytes()
}

// Narrowing brotli's window must not change a match that reaches all the way back.
func TestLongMatchesInLargeWindows(t *testing.T) {
	far := testkit.Bytes(2, 64)
	for _, algorithm := range Algorithms() {
		for _, length := range []int{1<<18 - 17, 1<<18 - 16, 1<<18 - 15, 1 << 18, 1<<19 + 1} {
			body := slices.Concat(far, make([]byte, length-2*len(far)), far)
			got, err := Message{algorithm, length, streamed(algorithm, body, 1)}.Decompress(Algorithms(), MaxLength)
			if !bytes.Equal(got, body) {
				t.Errorf("%s, %d bytes: %v", algorithm, length, err)
			}
		}
	}
}

func TestBombsTakeLittleMemory(t *testing.T) {
	for _, algorithm := range Algorithms() {
		bomb := streamed(algorithm, make([]byte, 1<<20), 24)
		for _, declared := range []int{2000, 1 << 18, 1 << 20} {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			_, err := Message{algorithm, declared, bomb}.Decompress(Algorithms(), MaxLength)
			runtime.ReadMemStats(&after)
			if used := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, ErrWrongLength) || used > uint64(5*declared+1<<19) {
				t.Errorf("%s, declared as %d: allocated %d bytes, %v", algorithm, declared, used, err)
			}
		}
	}
}

func TestZstdFrames(t *testing.T) {
	// One raw block of one byte, under a window of 2^(10+exponent).
	frame := func(exponent byte) []byte { return []byte{0x28, 0xb5, 0x2f, 0xfd, 0, exponent << 3, 9, 0, 0, 'x'} }
	skippable := []byte{0x50, 0x2a, 0x4d, 0x18, 1, 0, 0, 0, '?'}
	if got, err := (Message{Zstd, 2, slices.Concat(frame(13), skippable, frame(0))}).Decompress(Algorithms(), 2); string(got) != "xx" {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := (Message{Zstd, 1, frame(14)}).Decompress(Algorithms(), 1); !errors.Is(err, ErrBrokenStream) {
		t.Errorf("a window of 16 MiB: %v", err)
	}
}

func TestNegotiation(t *testing.T) {
	offered, wire := []Algorithm{Zstd, 0x4000, Zlib}, []byte{6, 0, 3, 0x40, 0, 0, 1}
	if got := must(MarshalExtension(offered)); !bytes.Equal(got, wire) {
		t.Errorf("got %x", got)
	}
	if got := must(ParseExtension(wire)); !slices.Equal(got, offered) {
		t.Errorf("got %v", got)
	}
	for _, bad := range [][]byte{{}, {0}, {1, 1}, {3, 0, 1, 0}, {4, 0, 1}, {2, 0, 1, 0}} {
		if _, err := ParseExtension(bad); !errors.Is(err, ErrMalformed) || ErrMalformed.Alert() != 50 {
			t.Errorf("%x: got %v", bad, err)
		}
	}
	for count, valid := range map[int]bool{0: false, 127: true, 128: false} {
		if _, err := MarshalExtension(make([]Algorithm, count)); (err == nil) != valid {
			t.Errorf("%d algorithms: %v", count, err)
		}
	}
	prepared := []Message{{Zstd, 9, []byte("333")}, {Brotli, 9, []byte("1")}, {Zlib, 9, []byte("22")}}
	if got, ok := Choose(prepared, offered); !ok || got.Algorithm != Zlib {
		t.Errorf("chose %v", got.Algorithm)
	}
	if got, ok := Choose(prepared, []Algorithm{0x4000}); ok {
		t.Errorf("chose %v", got.Algorithm)
	}
}

func FuzzDecompress(f *testing.F) {
	for _, algorithm := range Algorithms() {
		f.Add(uint8(algorithm), uint16(len(sampleBody)), must(Compress(algorithm, sampleBody)).Stream)
		f.Add(uint8(algorithm), uint16(6), streamed(algorithm, []byte("abc"), 2))
	}
	f.Fuzz(func(t *testing.T, algorithm uint8, length uint16, stream []byte) {
		message := Message{Algorithm(algorithm % 4), int(length), stream}
		body, err := message.Decompress(Algorithms(), MaxLength)
		if _, ok := errors.AsType[*Error](err); !ok && (err != nil || len(body) != int(length)) {
			t.Fatalf("got %d bytes, %v", len(body), err)
		}
		if message.Algorithm == Brotli && err == nil && !bytes.Equal(body, must(io.ReadAll(brotli.NewReader(bytes.NewReader(stream))))) {
			t.Fatal("the narrowed window changed the output")
		}
	})
}

func FuzzFraming(f *testing.F) {
	for _, seed := range []string{"\x00\x02\x00\x00\x09\x00\x00\x02xy", "\x04\x00\x01\x00\x02", "\x00\x00\x00\x06\x00\x00\x01d\x00\x00"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if message, err := ParseMessage(data); err == nil && !bytes.Equal(must(message.Marshal()), data) {
			t.Error("the message changed")
		}
		if offered, err := ParseExtension(data); err == nil && !bytes.Equal(must(MarshalExtension(offered)), data) {
			t.Error("the extension changed")
		}
		if chain, _ := ParseCertificate(data); len(chain) > 0 && len(must(MarshalCertificate(chain))) > len(data) {
			t.Error("the chain grew")
		}
	})
}

func BenchmarkCompress(b *testing.B) {
	body := must(MarshalCertificate(testkit.NewChain(b, "cdn.example").DER))
	for _, algorithm := range Algorithms() {
		b.Run(algorithm.String(), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				must(Compress(algorithm, body))
			}
		})
	}
}
