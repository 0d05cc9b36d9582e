package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/cost"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/location"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/report"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/profiles"
)

type planFlags struct {
	flags                       *settings.Flags
	job                         engine.PlanJob
	selection                   *settings.Selection
	speed                       *settings.Speed
	stores                      *settings.Stores
	format                      *engine.Format
	manifest                    *string
	trust                       settings.Trust
	out, inventory, srcManifest string
	reencode, strict            bool
	prices                      cost.Prices
}

func planCommand(console *report.Console) *cobra.Command {
	f := planFlags{prices: cost.StandardPrices}
	command := &cobra.Command{
		Use:   "plan SRC DST",
		Short: "Divide a job among shards, and estimate its price",
		Long: `List SRC once, and cut the keys into ranges of about equal cost. With --plan, each
shard of encode or verify then lists and reads only its own range. Give plan and
the shards the same flags for choosing keys, for the format and for signing.

Nothing in DST is changed. A key that comes later still has its shard, so an old
plan or inventory costs only balance.`,
		Example: `  micebatch plan site out --shards 2 --out site.plan
  micebatch encode site out --plan site.plan --shard 0/2
  micebatch encode site out --plan site.plan --shard 1/2
  micebatch merge out`,
		Args: arguments("SRC", "DST"),
		RunE: func(command *cobra.Command, args []string) error {
			src, dst, err := location.ParsePair(args)
			switch {
			case err != nil:
				return err
			case f.job.Shards < 1 || f.job.Shards > engine.MaxPlannedShards:
				return settings.Usagef("give --shards a number from 1 to %d, such as three times your machines", engine.MaxPlannedShards)
			case f.out == "":
				return settings.Usagef("give --out a file or object for the plan, which all shards can read")
			case !f.reencode && (f.flags.Changed("public-key") || f.srcManifest != ""):
				return settings.Usagef("--public-key and --src-manifest are about an encoded source, so they need --reencode")
			case f.inventory != "" && f.flags.Given("files-from"):
				return settings.Usagef("--inventory replaces the listing, and with --files-from there is none")
			}
			return f.run(command.Context(), console, src, dst)
		},
	}
	flags := settings.For(command, console.Warnf)
	flags.IntVar(&f.job.Shards, "shards", 0, "the `number` of shards; have two or three for each machine")
	flags.StringVar(&f.out, "out", "", "write the plan to this `location`, on disk or in S3")
	flags.StringVar(&f.inventory, "inventory", "", "read the S3 Inventory whose manifest.json has this `location`, and list nothing")
	flags.Var(&f.prices, "prices", "dollars for a million requests of each kind")
	flags.BoolVar(&f.reencode, "reencode", false, "SRC is an earlier output, whose manifest replaces the listing")
	flags.StringVar(&f.srcManifest, "src-manifest", "", "with --reencode, the `location` of SRC's manifest")
	flags.BoolVar(&f.strict, "strict", false, "write no plan if there is a warning")
	flags.CacheControl(&f.job.CacheControl)
	flags.Site(&f.job.EncodeJob, func() []profiles.Rule { return console.Rules })
	flags.PublicKey(&f.trust.PublicKey)
	f.flags, f.manifest, f.selection, f.speed, f.stores = flags, flags.Manifest(), flags.WholeSelection(), flags.Speed(), flags.Stores()
	f.format = flags.Format(f.speed)
	flags.Reading(f.stores)
	flags.Writing(f.stores)
	return command
}

func (f planFlags) run(ctx context.Context, console *report.Console, src, dst location.Location) error {
	out, err := location.Parse(f.out, location.Destination)
	if err != nil {
		return err
	}
	settings.CollectEarly()
	checkReach(f.flags, console, src, dst, out)
	opener := newOpener(ctx, console, f.stores)
	opener.Prune, opener.Files = f.selection.Prunes, settings.Files(f.flags.FlagSet)
	job, err := f.open(opener, src, dst)
	if err != nil {
		return err
	}
	write, err := opener.PlanOutput(out, src, dst)
	if err != nil {
		return err
	}
	estimate := cost.Estimate{FromS3: src.IsS3(), ToS3: dst.IsS3(), Reencode: f.reencode}
	job.Observe = estimate.Add
	file, err := console.MakePlan(ctx, job, f.strict)
	if f.reencode && errors.Is(err, engine.ErrNoManifest) {
		return fmt.Errorf("%w: %s: %w", report.ErrSourceManifest, src, err)
	} else if err != nil {
		return err
	}
	plan, err := engine.ParsePlan(file)
	if err == nil {
		err = write(file)
	}
	if err != nil {
		return err
	}
	return console.PrintPlan(plan.Shards(), estimate.Requests(plan.Shards()), f.prices)
}

func (f planFlags) open(opener location.Opener, src, dst location.Location) (job engine.PlanJob, err error) {
	job = f.job
	job.Options, job.Format = f.speed.Options(src.IsS3()), *f.format
	var lone string
	if f.reencode {
		job.Reencode = new(engine.Encoded)
		*job.Reencode, err = opener.Encoded(src, f.srcManifest, f.trust)
		job.Source = job.Reencode.Source
	} else if job.Source, lone, err = opener.Source(src); lone != "" {
		err = settings.Usagef("%s is one object, and a plan needs a folder or prefix", src)
	}
	if err != nil {
		return job, err
	}
	if job.Selection, err = f.selection.Of(opener.Context, job.Source, ""); err != nil {
		return job, err
	}
	if job.Destination, err = opener.Destination(dst, *f.manifest); err != nil || f.inventory == "" {
		return job, err
	}
	inventory, err := location.Parse(f.inventory, location.Source)
	if err == nil {
		job.Inventory, err = opener.Inventory(inventory, src)
	}
	return job, err
}
