package inventory

import (
	"os/exec"
	"strings"
	"testing"
)

// The lint rules see only direct imports.
func TestTheEngineLinksNoAWSAndNoParquetCode(t *testing.T) {
	output, err := exec.Command("go", "list", "-deps", "github.com/micebatch/micebatch/engine", "github.com/micebatch/micebatch/mice").Output()
	if err != nil || !strings.Contains(string(output), "micebatch/manifest\n") {
		t.Fatalf("go list gave %q, %v", output, err)
	}
	for path := range strings.Lines(string(output)) {
		if strings.HasPrefix(path, "github.com/aws/") || strings.Contains(path, "parquet") {
			t.Errorf("a program that imports engine links %s", strings.TrimSpace(path))
		}
	}
}
