package main

import (
	"cmp"
	"context"
	"fmt"
	"log"
	"math"
	"net"
	"os"
	"runtime/debug"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/server"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
	"github.com/micebatch/micebatch/sources"
)

const loopback = "127.0.0.1"

func (a *app) serveCommand() *cobra.Command {
	var listen string
	var config server.Config
	command := &cobra.Command{
		Use:   "serve DST",
		Short: "Serve the objects over HTTP",
		Long: `Serve the keys in DST's manifest. A client that names the coding in Accept-Encoding
gets the stored bytes with their digest; any other gets the original. Both are
verified as they are sent. A new manifest is picked up without a restart.`,
		Example: `  micebatch serve out
  micebatch serve s3://cdn/site --listen 0.0.0.0:8080 --public-key sign.pem.pub
  micebatch serve out --listen 127.0.0.1:0 --json`,
		Args: arguments("DST"),
		RunE: func(_ *cobra.Command, args []string) error {
			if config.Poll <= 0 || config.Timeout <= 0 {
				return usagef("--poll and --timeout must be more than zero, as in 30s")
			}
			address, err := listenAddress(listen)
			if err != nil {
				return err
			}
			dst, err := parseLocation(args[0], destinationSide)
			if err != nil {
				return err
			}
			return naming(dst, a.serve(dst, address, config))
		},
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringVar(&listen, "listen", loopback+":8080", "the `address` to listen on; port 0 takes a free one")
	flags.DurationVar(&config.Poll, "poll", time.Second, "how often to look for a new manifest")
	flags.DurationVar(&config.Timeout, "timeout", 30*time.Second, "how long a client may stall, or a response wait for memory")
	a.trustFlags(flags)
	a.manifestFlag(flags)
	a.backendFlag(flags)
	flags.Var(&a.workers, "workers", "cores that hash (default all)")
	flags.Var(&a.memory, "memory", "the budget for the buffers of responses")
	a.s3.accessFlags(flags)
	return command
}

// listenAddress takes a bare port for one on the loopback interface.
func listenAddress(text string) (string, error) {
	address := text
	if !strings.Contains(text, ":") {
		address = net.JoinHostPort(loopback, text)
	}
	_, port, err := net.SplitHostPort(address)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return "", usagef("--listen is %q; write HOST:PORT, such as %s:8080", text, loopback)
	}
	return address, nil
}

type serving struct {
	URL     string `json:"url"`
	Objects int    `json:"objects"`
}

func (a *app) serve(dst location, address string, config server.Config) error {
	encoded, err := a.openEncoded(dst, a.manifest)
	if err != nil {
		return err
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(math.MaxInt64) // the manifest is held whole, outside --memory
	}
	config.Objects = encoded.Source
	config.StatManifest = func(ctx context.Context) (sources.Object, error) {
		store := cmp.Or(encoded.ManifestStore, &encoded.Store)
		return store.Source.Stat(ctx, cmp.Or(encoded.ManifestKey, manifest.Name))
	}
	config.OpenManifest = func(ctx context.Context) (*manifest.File, error) {
		return engine.OpenManifest(ctx, encoded.Destination, encoded.PublicKey)
	}
	config.Decoder = mice.Decoder{MaxRecordSize: encoded.MaxRecordSize, Pool: a.pool}
	config.Memory, config.Descriptors = a.pool.Memory(), descriptorLimit()
	config.Errors = log.New(logWriter(a.console.errorf), "", 0)
	config.Notes = log.New(logWriter(a.console.infof), "", 0)
	s, err := server.New(a.ctx, config)
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	defer listener.Close()
	started := serving{"http://" + listener.Addr().String() + "/", s.Objects()}
	a.console.infof("serving %d objects from %s at %s", started.Objects, dst, started.URL)
	if a.json {
		if err := printJSON(started); err != nil {
			return err
		}
	}
	return cmp.Or(s.Serve(a.ctx, listener), context.Cause(a.ctx))
}

// A logWriter takes a log.Logger's lines to the console.
type logWriter func(format string, args ...any)

func (say logWriter) Write(line []byte) (int, error) {
	say("%s", oneLine(string(line)))
	return len(line), nil
}
