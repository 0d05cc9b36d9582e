// Micebatch puts folders and S3 buckets into Merkle Integrity Content Encoding,
// and checks and restores them. Run "micebatch --help" for its commands.
package main

import (
	"os"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/cli"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/crash"
)

// version is set by the linker in a release.
var version string

func main() {
	crash.Abort()
	os.Exit(cli.Run(version, os.Args[1:]))
}
