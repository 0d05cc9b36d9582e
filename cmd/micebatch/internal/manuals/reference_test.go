package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/cli"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/internal/testing/testkit"
)

func TestReferenceIsCurrent(t *testing.T) {
	page, err := os.ReadFile(filepath.Join(testkit.Root(), "docs", "commands.md"))
	if err != nil {
		t.Fatal(err)
	}
	if strings.ReplaceAll(string(page), "\r\n", "\n") != reference(cli.Root("", new(report.Console))) {
		t.Error("docs/commands.md is stale. Commit the result of: go generate ./cmd/micebatch/internal/manuals")
	}
}
