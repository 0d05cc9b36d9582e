package integration

import (
	"strings"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/s3test"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// Python runs the program on a terminal, and types the code at each prompt.
const typeMFACode = `
import os, pty, sys
pid, terminal = pty.fork()
if pid == 0:
    os.execv(sys.argv[1], sys.argv[1:])
try:
    while text := os.read(terminal, 4096):
        sys.stdout.buffer.write(text)
        if b"MFA code for" in text:
            os.write(terminal, b"654321\n")
except OSError:
    pass
sys.exit(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
`

func TestS3AsksForAnMFACodeOnce(t *testing.T) {
	t.Parallel()
	store, sts := s3test.NewServer(t, "src", "dst"), s3test.NewServer(t)
	store.Put("src", "site/a", []byte("a"))
	sts.Intercept(s3test.AssumingRole("654321"))
	env := []string{
		"AWS_ENDPOINT_URL=" + store.URL, "AWS_ENDPOINT_URL_STS=" + sts.URL, "TERM=xterm",
		"AWS_CONFIG_FILE=" + testkit.Tree{"config": s3test.MFAProfile}.Write(t, t.TempDir()) + "/config",
	}
	got := expect(t, 0, command(env, tool(t, "timeout"), "60", tool(t, "python3"), "-c", typeMFACode, binary, "encode", "--aws-profile=admin", "s3://src/site", "s3://dst/out"))
	if strings.Count(got.stdout, "mfa/phone") != 1 || len(sts.Requests()) != 1 {
		t.Errorf("%d requests to STS, and the terminal showed:\n%s", len(sts.Requests()), got.stdout)
	}
}
