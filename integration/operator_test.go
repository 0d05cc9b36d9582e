package integration

import (
	"bufio"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/naive"
	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// Python holds a write lease, as Samba does, until somebody else wants the file.
const holdLease = `
import fcntl, os, signal, sys, time
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGIO])
file = os.open(sys.argv[1], os.O_RDWR)
fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)
print("held", flush=True)
if not signal.sigtimedwait([signal.SIGIO], 60):
    sys.exit("nobody asked for the file")
time.sleep(0.2)
os.write(file, b"flushed from a client's cache")
`

func TestSourceUnderALeaseIsWaitedFor(t *testing.T) {
	t.Parallel()
	src, out := testkit.Tree{"a": "old"}.Write(t, t.TempDir()), t.TempDir()
	holder := command(nil, tool(t, "python3"), "-c", holdLease, filepath.Join(src, "a"))
	said := bufio.NewScanner(infallible(holder.StdoutPipe()))
	if err := holder.Start(); err != nil {
		t.Fatal(err)
	}
	if !said.Scan() {
		t.Skip("this file system has no leases: ", holder.Wait())
	}
	micebatch(t, nil, "encode", src, out)
	want, _ := naive.Encode([]byte("flushed from a client's cache"), 4096, "03")
	if err, got := holder.Wait(), testkit.ReadTree(t, out)["a"]; err != nil || got != string(want) {
		t.Errorf("the object is %q, and the holder ended with %v", got, err)
	}
}

func TestFileThatUnderstatesItsSizeIsNotPublishedEmpty(t *testing.T) {
	t.Parallel()
	const file = "/proc/version"
	if info, err := os.Stat(file); err != nil || info.Size() > 0 {
		t.Skip("there is no such file here")
	}
	src, out := t.TempDir(), t.TempDir()
	if err := os.Symlink(file, filepath.Join(src, "version.txt")); err != nil {
		t.Fatal(err)
	}
	for _, args := range [][]string{
		{"encode", file, out}, {"encode", file, "-"}, {"digest", file}, {"inspect", file},
		{"encode", src, out, "--follow-symlinks", "--read", "mmap"}, {"encode", src, out, "--follow-symlinks", "--compress", "gzip"},
	} {
		got, err := command(nil, binary, args...).CombinedOutput()
		if err == nil || !strings.Contains(string(got), "more than the 0 bytes") || strings.Contains(string(got), "mi-sha256-03=") {
			t.Errorf("%v: %v\n%s", args, err, got)
		}
	}
	if left := testkit.ReadTree(t, out); len(left) > 1 {
		t.Errorf("the destination has more than a manifest: %q", left)
	}
}

// Python runs the program on a terminal of 80 columns.
const onTerminal = `
import os, pty, sys, termios
pid, terminal = pty.fork()
if pid == 0:
    termios.tcsetwinsize(0, (24, 80))
    os.execv(sys.argv[1], sys.argv[1:])
try:
    while text := os.read(terminal, 4096):
        sys.stdout.buffer.write(text)
except OSError:
    pass
sys.exit(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
`

func TestProgressBarFitsEightyColumns(t *testing.T) {
	t.Parallel()
	store, src := s3test.NewServer(t, "dst"), manySmallFiles(40, strings.Repeat("x", 10_000)).Write(t, t.TempDir())
	env := []string{"AWS_ENDPOINT_URL=" + store.URL, "AWS_ACCESS_KEY_ID=" + s3test.AccessKey, "AWS_SECRET_ACCESS_KEY=" + s3test.SecretKey, "TERM=xterm"}
	shown := expect(t, 0, command(env, tool(t, "python3"), "-c", onTerminal, binary, "encode", "--bwlimit", "300KiB", src, "s3://dst/out")).stdout
	bars := regexp.MustCompile(`\[[= ]{10,}\] +\d+%[^\r\n\x1b]*`).FindAllString(shown, -1)
	if len(bars) < 2 || !strings.Contains(bars[len(bars)-1], "=] 100%") || !strings.Contains(shown, "40 encoded") {
		t.Fatalf("the terminal showed %q", shown)
	}
	for _, bar := range bars {
		if len(bar) >= 80 {
			t.Errorf("this wraps: %q", bar)
		}
	}
}

func TestCertsWarnsOfACAThatComesFirst(t *testing.T) {
	t.Parallel()
	root := testkit.NewAuthority()
	authority, _ := root.PEM()
	leaf, _ := root.Issue("www.example").PEM()
	src := testkit.Tree{"right.pem": leaf + authority, "wrong.pem": authority + leaf, "root.pem": authority}.Write(t, t.TempDir())
	said := expect(t, 1, command(nil, binary, "certs", "compress", "--strict", "--algorithm", "zlib", src, t.TempDir())).stderr
	if !strings.Contains(said, "warning: wrong.pem: the first certificate is a CA's") || !strings.Contains(said, "with 1 warning") {
		t.Error(said)
	}
}

// The cap on processor time only ends a hang. It is far above what these runs take.
func TestInputsAtTheirLimitsFitSmallCaps(t *testing.T) {
	t.Parallel()
	var profile strings.Builder
	for i := range 90_000 {
		fmt.Fprintf(&profile, "k%d=1\n", i)
	}
	work := testkit.Tree{"site/1": "one", "keys.toml": profile.String()}.Write(t, t.TempDir())
	for _, c := range []struct {
		script string
		code   int
		want   string
	}{
		{`seq 10000001 | "$0" digest site --files-from -`, 2, "over the limit of 10000000 entries"},
		{`seq -f 'a/folder/with/a/long/name/and/so/many/files/in/it/that/they/take/more/than/the/cap/%0200.0f' 1000000 | "$0" digest site --files-from - --include 1`, 0, "0 hashed"},
		{`yes '' | "$0" digest site --files-from -`, 2, "over the limit"},
		{`"$0" digest site --files-from /dev/zero`, 2, "over the limit"},
		{`"$0" digest site --profile keys.toml`, 2, "limit of 10000"},
		{`"$0" digest site --profile /dev/zero`, 2, "limit"},
		{`"$0" digest site --sign-key /dev/zero`, 2, "limit"},
		{`"$0" digest site --include '` + strings.Repeat("{,}", 40) + `'`, 2, "limit of 4096"},
	} {
		cmd := command([]string{"TMPDIR=" + t.TempDir()}, "sh", "-c", "ulimit -d 262144 && ulimit -t 60 && "+c.script, binary)
		cmd.Dir = work
		if said := expect(t, c.code, cmd).stderr; !strings.Contains(said, c.want) {
			t.Errorf("%s: %s", c.script, said)
		}
	}
}

func TestInspectAnExchange(t *testing.T) {
	t.Parallel()
	const page = "<p>signed"
	src, out, signed := testkit.Tree{"index.html": page}.Write(t, t.TempDir()), t.TempDir(), t.TempDir()
	micebatch(t, nil, "encode", src, out)
	micebatch(t, nil, append([]string{"sxg", out, signed, "--base-url", "https://127.0.0.1/", "--inline-cert"}, signingFlags(t, testkit.NewAuthority(), onLoopback)...)...)
	path := filepath.Join(signed, "index.html.sxg")
	file := infallible(os.ReadFile(path))
	body, proof := naive.Encode([]byte(page), 4096, "03")
	got := micebatch(t, nil, "inspect", "--json", path).stdout
	for _, want := range []string{
		`"kind":"exchange"`, `"url":"https://127.0.0.1/index.html"`, `"size":9,`, `"digest":"` + naive.Header(proof, 4096, "03") + `","first_record_checked":true`,
		fmt.Sprintf(`"payload_offset":%d,`, len(file)-len(body)),
	} {
		if !strings.Contains(got, want) {
			t.Errorf("no %s in %s", want, got)
		}
	}
	if got := micebatch(t, nil, "inspect", path, "--digest", naive.Header(proof, 4096, "03")).stdout; !strings.Contains(got, "inside the exchange") {
		t.Error(got)
	}
	_, other := naive.Encode([]byte("<p>another"), 4096, "03")
	if got := expect(t, 1, command(nil, binary, "inspect", path, "--digest", naive.Header(other, 4096, "03"))).stderr; !strings.Contains(got, "does not match the digest") {
		t.Error(got)
	}
	if got := micebatch(t, nil, "inspect", path, "--draft", "01").stderr; !strings.Contains(got, "--draft has no effect") {
		t.Error(got)
	}
	file[len(file)-1] ^= 1
	testkit.Tree{"index.html.sxg": string(file)}.Write(t, signed)
	if got := expect(t, 1, command(nil, binary, "inspect", path)).stdout; !strings.Contains(got, fmt.Sprintf("at record 0, byte %d of the file", len(file)-len(page))) {
		t.Error(got)
	}
}
