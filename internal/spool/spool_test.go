package spool

import (
	"io"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"
)

func useTemporaryFolder(t *testing.T, folder string) {
	t.Setenv("TMPDIR", folder)
	t.Setenv("TMP", folder)
}

func fill(f *File, pieces ...string) (string, error) {
	for _, piece := range pieces {
		if _, err := io.WriteString(f, piece); err != nil {
			return "", err
		}
	}
	text, err := io.ReadAll(io.NewSectionReader(f, 0, f.Size()))
	return string(text), err
}

func TestMovesToAFilePastItsMemory(t *testing.T) {
	folder := t.TempDir()
	useTemporaryFolder(t, folder)
	for memory, wantFile := range map[int64]bool{0: true, 5: true, 9: true, 10: false} {
		f := &File{Memory: memory}
		if got, err := fill(f, "water", "mel", "on"); got != "watermelon" || err != nil || (f.file != nil) != wantFile {
			t.Errorf("with %d bytes of memory: got %q, %v, from %v", memory, got, err, f.file)
		}
		f.Close()
	}
	if left, err := os.ReadDir(folder); len(left) > 0 || err != nil {
		t.Errorf("left %v, %v", left, err)
	}
}

func TestWithoutATemporaryFolder(t *testing.T) {
	useTemporaryFolder(t, filepath.Join(t.TempDir(), "missing"))
	if _, err := fill(&File{Memory: 5}, "water", "melon"); err == nil {
		t.Error("no error")
	}
	told := 0
	if got, err := fill(&File{Memory: 5, NoTemporary: func(error) { told++ }}, "water", "mel", "on"); got != "watermelon" || err != nil || told != 1 {
		t.Errorf("got %q, %v, and was told %d times", got, err, told)
	}
}

func TestAnUnreachableFileClosesItself(t *testing.T) {
	f := &File{}
	if _, err := fill(f, "melon"); err != nil {
		t.Fatal(err)
	}
	file := f.file
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		runtime.GC()
		if _, err := file.Stat(); err != nil {
			return
		}
	}
	t.Error("the temporary file is still open")
}
