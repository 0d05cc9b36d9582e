package integration

import (
	"bytes"
	"compress/zlib"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/andybalholm/brotli"

	"github.com/micebatch/micebatch/certcomp"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

func pythonZlib(function string) []string {
	return []string{"python3", "-c", "import sys, zlib; sys.stdout.buffer.write(zlib." + function + "(sys.stdin.buffer.read()))"}
}

var peerCompressors = map[certcomp.Algorithm]struct {
	decompress []string
	compress   [][]string
}{
	1: {pythonZlib("decompress"), [][]string{pythonZlib("compress")}},
	2: {[]string{"brotli", "-dc"}, [][]string{{"brotli", "-c"}, {"brotli", "-c", "-1"}, {"brotli", "-c", "--lgwin=10"}, {"brotli", "-c", "--lgwin=17"}}},
	3: {[]string{"zstd", "-dc"}, [][]string{{"zstd", "-c"}, {"zstd", "-c", "-19"}, {"zstd", "-c", "--no-check"}}},
}

func pipeThrough(t *testing.T, input []byte, words []string) []byte {
	t.Helper()
	cmd := command(nil, tool(t, words[0]), words[1:]...)
	cmd.Stdin = bytes.NewReader(input)
	return []byte(expect(t, 0, cmd).stdout)
}

// framed builds a CompressedCertificate without the code under test.
func framed(algorithm certcomp.Algorithm, length int, stream []byte) []byte {
	u24 := func(n int) []byte { return []byte{byte(n >> 16), byte(n >> 8), byte(n)} }
	return slices.Concat([]byte{0, byte(algorithm)}, u24(length), u24(len(stream)), stream)
}

func savedMessage(t *testing.T, message []byte) string {
	return filepath.Join(testkit.Tree{"message": string(message)}.Write(t, t.TempDir()), "message")
}

func TestCertsWithOtherCompressors(t *testing.T) {
	path := testkit.Shared(t, "vectors/certs/chain.pem")
	body := infallible(os.ReadFile(testkit.Shared(t, "vectors/certs/certificate-body.bin")))
	messages, streams := t.TempDir(), t.TempDir()
	micebatch(t, nil, "certs", "compress", path, messages)
	micebatch(t, nil, "certs", "compress", path, streams, "--bare")
	for algorithm, peer := range peerCompressors {
		name := "chain.pem." + algorithm.String()
		stream := infallible(os.ReadFile(filepath.Join(streams, name)))
		if !bytes.Equal(pipeThrough(t, stream, peer.decompress), body) {
			t.Errorf("%v does not give GnuTLS's message", peer.decompress)
		}
		if !bytes.Equal(infallible(os.ReadFile(filepath.Join(messages, name))), framed(algorithm, len(body), stream)) {
			t.Errorf("%s is not the framed stream", name)
		}
		for _, compress := range peer.compress {
			theirs := savedMessage(t, framed(algorithm, len(body), pipeThrough(t, body, compress)))
			if got := micebatch(t, nil, "certs", "decompress", theirs).stdout; got != string(infallible(os.ReadFile(path))) {
				t.Errorf("after %v the chain is\n%s", compress, got)
			}
		}
	}
}

const bombUnit = 1 << 20

// bomb returns a valid stream of units*bombUnit zeros, by repeating a block
// rather than by compressing that much.
func bomb(algorithm certcomp.Algorithm, units int) []byte {
	if algorithm == certcomp.Zstd { // run-length blocks of 128 KiB, under a window of 8 MiB
		return slices.Concat([]byte{0x28, 0xb5, 0x2f, 0xfd, 0, 13 << 3}, bytes.Repeat([]byte{2, 0, 0x10, 0}, units*8), []byte{1, 0, 0})
	}
	var out bytes.Buffer
	var compressor interface {
		Write([]byte) (int, error)
		Flush() error
	} = brotli.NewWriterOptions(&out, brotli.WriterOptions{Quality: 5, LGWin: 24})
	end := []byte{3}
	if algorithm == certcomp.Zlib {
		const adlerModulus = 65521
		compressor = zlib.NewWriter(&out)
		sum := units * bombUnit % adlerModulus
		end = []byte{3, 0, byte(sum >> 8), byte(sum), 0, 1}
	}
	block := func() []byte {
		out.Reset()
		infallible(compressor.Write(make([]byte, bombUnit)))
		infallible(0, compressor.Flush())
		return bytes.Clone(out.Bytes())
	}
	return slices.Concat(block(), bytes.Repeat(block(), units-1), end)
}

func TestCertsBombs(t *testing.T) {
	for algorithm, peer := range peerCompressors {
		if got := len(pipeThrough(t, bomb(algorithm, 20), peer.decompress)); got != 20*bombUnit {
			t.Fatalf("%s: a small bomb of this make expands to %d bytes", algorithm, got)
		}
		twoGiB := bomb(algorithm, 2048)
		for declared, want := range map[int]error{2000: certcomp.ErrWrongLength, 1 << 20: certcomp.ErrWrongLength, certcomp.MaxLength: certcomp.ErrTooLarge} {
			wire := framed(algorithm, declared, twoGiB)
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			_, err := infallible(certcomp.ParseMessage(wire)).Decompress(certcomp.Algorithms(), 1<<20)
			runtime.ReadMemStats(&after)
			used := after.TotalAlloc - before.TotalAlloc
			t.Logf("%s, %d bytes declared as %d: allocated %d KiB", algorithm, len(wire), declared, used>>10)
			if !errors.Is(err, want) || used > uint64(4*min(declared, 1<<20)+1<<19) {
				t.Errorf("%s: %v", algorithm, err)
			}
			got := expect(t, 1, command(nil, binary, "certs", "decompress", savedMessage(t, wire)))
			if got.stdout != "" || !strings.Contains(got.stderr, want.Error()) {
				t.Errorf("%s: %+v", algorithm, got)
			}
		}
	}
}

func TestCertsOnS3(t *testing.T) {
	s3, chain := startGateway(t, "http", "pki", "cdn"), testkit.NewChain(t, "cdn.example")
	testkit.Tree{"live/a b/chain.pem": chain.PEM, "live/README": "no chain"}.Write(t, filepath.Join(s3.folder, "pki"))
	micebatch(t, s3.env, "certs", "compress", "s3://pki/live", "s3://cdn/certs")
	for _, algorithm := range certcomp.Algorithms() {
		if got := micebatch(t, s3.env, "certs", "decompress", "s3://cdn/certs/a b/chain.pem."+algorithm.String()).stdout; got != chain.PEM {
			t.Errorf("%s: the chain is\n%s", algorithm, got)
		}
	}
}
