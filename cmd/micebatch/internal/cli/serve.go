package cli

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

	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/server"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/mice"
)

const loopback = "127.0.0.1"

func serveCommand(console *report.Console) *cobra.Command {
	var listen string
	var origins []string
	var config server.Config
	var trust *settings.Trust
	var speed *settings.Speed
	var stores *settings.Stores
	var manifestAt *string
	var flags *settings.Flags
	command := &cobra.Command{
		Use:   "serve DST",
		Short: "Serve the objects over HTTP",
		Long: `Serve DST's manifest and its keys. A client that names the coding in Accept-Encoding,
or adds ?mice to the URL, gets the stored bytes with their digest. Any other gets the
original, compressed if it accepts that. All are verified as they are sent. A new
manifest is picked up without a restart.

DST may also be the output of sxg.`,
		Example: `  micebatch serve out
  micebatch serve s3://cdn/site --listen 0.0.0.0:8080 --public-key sign.pem.pub
  micebatch serve out --listen 127.0.0.1:0 --json`,
		Args: arguments("DST"),
		RunE: func(command *cobra.Command, args []string) error {
			if config.Poll <= 0 || config.Timeout <= 0 {
				return settings.Usagef("--poll and --timeout must be more than zero, as in 30s")
			}
			address, err := listenAddress(listen)
			if err != nil {
				return err
			}
			if config.Origins, err = allowedOrigins(origins); err != nil {
				return err
			}
			dst, err := location.Parse(args[0], location.Destination)
			if err != nil {
				return err
			}
			checkReach(flags, console, dst)
			opener := newOpener(command.Context(), console, stores)
			opener.Connections = speed.Options(true).Concurrency
			encoded, err := opener.Encoded(dst, *manifestAt, *trust)
			if err != nil {
				return err
			}
			config.Decoder = mice.Decoder{MaxRecordSize: trust.MaxRecordSize, Pool: speed.Pool}
			return naming(dst, serve(command.Context(), console, dst, encoded, address, config))
		},
	}
	flags = settings.For(command, console.Warnf)
	flags.StringVar(&listen, "listen", loopback+":8080", "the `address` to listen on; port 0 takes a free one")
	flags.DurationVar(&config.Poll, "poll", time.Second, "how often to look for a new manifest")
	flags.DurationVar(&config.Timeout, "timeout", 30*time.Second, "how long a client may stall, or a response wait for memory")
	flags.BoolVar(&config.HideManifest, "hide-manifest", false, "answer 404 for the manifest itself")
	flags.StringArrayVar(&origins, "allow-origin", nil, "answer cross-origin requests from this `origin`, or from all for *; repeatable")
	trust, manifestAt, speed, stores = flags.Trust(), flags.Manifest(), flags.Speed(), flags.Stores()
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
		return "", settings.Usagef("--listen is %q; write HOST:PORT, such as %s:8080", text, loopback)
	}
	return address, nil
}

func allowedOrigins(texts []string) (origins server.Origins, _ error) {
	for _, text := range texts {
		origin, err := server.ParseOrigin(text)
		if err != nil {
			return nil, settings.Usagef("--allow-origin is %q; %v", text, err)
		}
		origins = append(origins, origin)
	}
	return origins, nil
}

type serving struct {
	URL     string `json:"url"`
	Objects int64  `json:"objects"`
}

func serve(ctx context.Context, console *report.Console, dst location.Location, encoded engine.Encoded, address string, config server.Config) error {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(math.MaxInt64) // the manifest's index is outside --memory
	}
	config.Objects = encoded.Source
	config.Manifests = cmp.Or(encoded.ManifestStore, &encoded.Store).Source
	config.ManifestKey, config.PublicKey = cmp.Or(encoded.ManifestKey, manifest.Name), encoded.PublicKey
	// Whoever keeps the manifest apart from the objects may not want it public.
	config.HideManifest = config.HideManifest || encoded.ManifestStore != nil
	config.Memory, config.Descriptors = config.Decoder.Pool.Memory(), settings.DescriptorLimit()
	config.Errors = log.New(logWriter(console.Errorf), "", 0)
	config.Notes = log.New(logWriter(console.Infof), "", 0)
	s, err := server.New(ctx, config)
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	defer listener.Close()
	started := serving{"http://" + listener.Addr().String() + "/", s.Objects()}
	console.Infof("serving %d objects from %s at %s", started.Objects, dst, started.URL)
	if console.JSON {
		if err := report.PrintJSON(started); err != nil {
			return err
		}
	}
	return cmp.Or(s.Serve(ctx, listener), context.Cause(ctx))
}

// A logWriter takes a log.Logger's lines to the console.
type logWriter func(format string, args ...any)

func (say logWriter) Write(line []byte) (int, error) {
	say("%s", report.OneLine(string(line)))
	return len(line), nil
}
