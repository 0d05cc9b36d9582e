package integration

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// Python gives a folder a default ACL that lets one more user read, in the kernel's form.
const setDefaultACL = `
import os, struct, sys
entries = [(1, 7, -1), (2, 5, int(sys.argv[2])), (4, 5, -1), (16, 5, -1), (32, 0, -1)]
os.setxattr(sys.argv[1], "system.posix_acl_default", struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *e) for e in entries))
`

// Python prints the mode, group and ACLs of everything below a folder.
const listAccess = `
import os, pathlib, sys
os.chdir(sys.argv[1])
for path in sorted(pathlib.Path().rglob("*")):
    if path.name != "mice-manifest.jsonl":
        print(path, oct(path.stat().st_mode), path.stat().st_gid, [(name, os.getxattr(path, name).hex()) for name in sorted(os.listxattr(path))])
`

func TestObjectsGetTheGroupAndACLThatCpGives(t *testing.T) {
	t.Parallel()
	python := tool(t, "python3")
	tree := testkit.Tree{"a": "a", "group/b": "b", "group/new/c": "c", "acl/d": "d", "acl/new/e": "e", "acl/secret": "f"}
	src := tree.Write(t, t.TempDir())
	if err := errors.Join(os.Chmod(filepath.Join(src, "a"), 0o755), os.Chmod(filepath.Join(src, "acl/secret"), 0o600)); err != nil {
		t.Fatal(err)
	}
	prepare := func() string {
		root := t.TempDir()
		group, acl := filepath.Join(root, "group"), filepath.Join(root, "acl")
		if err := errors.Join(
			os.Mkdir(group, 0o755), os.Chown(group, -1, 4242), os.Chmod(group, 0o755|os.ModeSetgid),
			os.Mkdir(acl, 0o755), exec.Command(python, "-c", setDefaultACL, acl, "4243").Run(),
		); err != nil {
			t.Skip("this needs privileges, and a file system with ACLs: ", err)
		}
		return root
	}
	access := func(root string) string { return expect(t, 0, exec.Command(python, "-c", listAccess, root)).stdout }
	copied, out, back := prepare(), prepare(), prepare()
	expect(t, 0, exec.Command("cp", "-r", src+"/.", copied))
	want := access(copied)
	for _, args := range [][]string{{"encode", src, out}, {"encode", "--force", src, out}, {"decode", out, back}} {
		micebatch(t, nil, args...)
		if got := access(args[len(args)-1]); got != want {
			t.Errorf("%v gave\n%sand cp\n%s", args, got, want)
		}
	}
}

// A drop box lets others add files, and not list them.
func TestDestinationInADropBox(t *testing.T) {
	t.Parallel()
	work := infallible(os.MkdirTemp("", "micebatch-box")) // t.TempDir is closed to other users
	t.Cleanup(func() { _ = os.RemoveAll(work) })
	testkit.Tree{"site/a": "a", "box/other": ""}.Write(t, work)
	expect(t, 0, exec.Command("cp", binary, work))
	box := filepath.Join(work, "box")
	expect(t, 0, exec.Command("chmod", "-R", "a+rx", work))
	expect(t, 0, exec.Command("chmod", "1333", box))
	t.Cleanup(func() { _ = os.Chmod(box, 0o755) })
	for _, line := range []string{"encode site box/out --metrics-file box/m.prom", "encode site box/deep/er", "decode box/out box/back", "keygen box/key"} {
		cmd := command(nil, "./micebatch", strings.Fields(line)...)
		if cmd.Dir = work; os.Geteuid() == 0 {
			cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
		}
		expect(t, 0, cmd)
	}
	if got, err := os.ReadFile(filepath.Join(box, "back/a")); err != nil || string(got) != "a" {
		t.Errorf("restored %q, error %v", got, err)
	}
}

// ramfs stands for FUSE, SMB and all others on which syncfs is not known to work.
func TestEachFileIsSyncedWhereSyncfsMayDoNothing(t *testing.T) {
	out := t.TempDir()
	if err := exec.Command("mount", "-t", "ramfs", "unknown", out).Run(); err != nil {
		t.Skip("mounting a file system needs privileges: ", err)
	}
	defer expect(t, 0, exec.Command("umount", out))
	const count = 40
	var syncs int
	for _, line := range traced(t, "fsync,fdatasync,syncfs,/^rename,linkat", "encode", manySmallFiles(count, "").Write(t, t.TempDir()), out) {
		switch {
		case strings.Contains(line, "syncfs("):
			t.Fatal(line)
		case strings.Contains(line, "sync("):
			syncs++
		case strings.Contains(line, fmt.Sprintf("%q", filepath.Join(out, "mice-manifest.jsonl"))):
			if syncs < count {
				t.Errorf("%d syncs for %d files came before the manifest", syncs, count)
			}
			return
		}
	}
	t.Error("the trace does not show the manifest")
}
