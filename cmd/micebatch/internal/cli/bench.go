package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/bench"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/engine"
)

type benchFlags struct {
	bench.Options
	benchstat        bool
	svg, saveProfile string
	peers            []string
	bucket           string
	stores           *settings.Stores
}

func benchCommand(console *report.Console) *cobra.Command {
	var f benchFlags
	var flags *settings.Flags
	command := &cobra.Command{
		Use:   "bench",
		Short: "Measure the hash backends on this machine",
		Long: `Measure every backend that this CPU has, beside a serial crypto/sha256 encoder
and other baselines. Contenders take turns, and each result is checked.

Sizes and workers take lists. The first value of each is the base, and each other
value is measured with the bases of the other lists.`,
		Example: `  micebatch bench
  micebatch bench --backend auto,portable --record-size 4096,16k --time 5s
  micebatch bench --dir /srv/www --save-profile fast.toml
  micebatch bench --benchstat --svg chart.svg >new.txt`,
		Args: arguments(),
		RunE: func(command *cobra.Command, _ []string) error {
			if err := f.openBucket(command.Context(), console, flags); err != nil {
				return err
			}
			return f.run(command.Context(), console)
		},
	}
	flags = settings.For(command, console.Warnf)
	f.stores = flags.Stores()
	flags.StringSliceVar(&f.Backends, "backend", nil, "the backends' `names` (default auto and all that the CPU has)")
	flags.Var(settings.SizeList(&f.RecordSizes), "record-size", "record `sizes` (default 4096,100,1000,16384)")
	flags.Var(settings.SizeList(&f.ObjectSizes), "object-size", "object `sizes` (default 32MiB,256KiB,16KiB; on disk 128MiB,8MiB,16KiB)")
	flags.Var(settings.CountList(&f.Workers), "workers", "`numbers` of cores (default from 1 to all)")
	flags.DurationVar(&f.Time, "time", 20*time.Second, "about how long to measure")
	flags.StringVar(&f.Dir, "dir", "", "also measure whole jobs, cached and not, inside this `folder`")
	flags.StringVar(&f.bucket, "upload-to", "", "with --dir, also measure uploads to a new prefix below this s3:// `location`")
	flags.BoolVar(&f.NoSync, "no-sync", false, "with --dir, do not wait for the disk")
	flags.StringArrayVar(&f.peers, "peer", nil, "also measure this `program`; may be repeated")
	flags.BoolVar(&f.benchstat, "benchstat", false, "print the samples in Go's benchmark format")
	flags.StringVar(&f.svg, "svg", "", "draw a chart in this `file`")
	flags.StringVar(&f.saveProfile, "save-profile", "", "write the fastest settings to this `file`, for --profile")
	command.AddCommand(peerCommands()...)
	return command
}

func (f *benchFlags) openBucket(ctx context.Context, console *report.Console, flags *settings.Flags) error {
	if f.Dir == "" {
		flags.Idle("without --dir", "no-sync")
	}
	if f.bucket == "" {
		checkReach(flags, console)
		return nil
	}
	bucket, err := location.Parse(f.bucket, location.Destination)
	if err != nil || !bucket.IsS3() || f.Dir == "" {
		return cmp.Or(err, settings.Usagef("--upload-to takes s3://BUCKET/PREFIX, and needs --dir for the files that it sends"))
	}
	checkReach(flags, console, bucket)
	opener := newOpener(ctx, console, f.stores)
	f.Bucket = func(prefix string) (engine.Store, error) {
		below := bucket
		below.Path = path.Join(bucket.Path, prefix)
		return opener.Store(below, false)
	}
	return nil
}

func (f benchFlags) run(ctx context.Context, console *report.Console) (err error) {
	if err := f.check(console.JSON); err != nil {
		return settings.Usagef("%w", err)
	}
	if f.Peers, err = benchPeers(f.peers); err != nil {
		return err
	}
	console.Infof("Measuring for about %v. Keep the machine idle.", f.Time)
	figures, err := bench.Run(ctx, f.Options)
	switch {
	case errors.Is(err, bench.ErrOptions):
		return settings.Usagef("%w", err)
	case err != nil:
		return err
	case console.JSON:
		err = report.PrintJSON(figures)
	case f.benchstat:
		_, err = fmt.Print(figures.Benchstat())
	default:
		_, err = fmt.Print(figures.Table())
	}
	save := func(path string, content func() string) {
		if path == "" {
			return
		}
		if saveErr := location.ReplaceFile(path, content(), false); saveErr != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", path, saveErr))
		}
	}
	save(f.svg, figures.SVG)
	save(f.saveProfile, figures.Profile)
	return err
}

// check refuses now what would otherwise fail after the wait.
func (f benchFlags) check(json bool) error {
	switch {
	case json && f.benchstat:
		return errors.New("give --json or --benchstat, not both")
	case f.Time <= 0:
		return errors.New("--time must be above zero, such as 5s")
	case strings.HasPrefix(f.Dir, "s3://"):
		return errors.New("--dir is a folder on disk")
	case f.svg != "" && f.svg == f.saveProfile:
		return errors.New("--svg and --save-profile name the same file")
	}
	for _, path := range []string{f.svg, f.saveProfile} {
		if _, err := location.Replaceable(path); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		} else if path == "-" {
			return errors.New("--svg and --save-profile take a file's name; standard output has the figures")
		}
	}
	return nil
}

func benchPeers(programs []string) (peers []bench.Peer, err error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	// The user's settings are not for them: a --cpuprofile would be overwritten.
	unset := []string{"MICEBATCH_PROFILE=", "MICEBATCH_CPUPROFILE=", "MICEBATCH_QUIET=true"}
	for _, b := range bench.Baselines(self, "bench") {
		b.Env = slices.Concat(unset, b.Env)
		peers = append(peers, b)
	}
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			return nil, settings.Usagef("--peer: %w", err)
		}
		peers = append(peers, bench.Peer{Name: report.Printable(filepath.Base(program)), Command: []string{program}})
	}
	return peers, nil
}

// peerCommands are how bench starts the baselines that need a process of their own.
func peerCommands() (commands []*cobra.Command) {
	for _, b := range bench.Baselines() {
		commands = append(commands, &cobra.Command{
			Use: b.Name, Hidden: true, Args: arguments(),
			RunE: func(*cobra.Command, []string) error { return bench.AnswerAs(b.Name, os.Stdin, os.Stdout) },
		})
	}
	return commands
}
