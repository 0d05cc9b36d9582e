package report

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/settings"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/manifest"
)

const (
	exitDone       = 0
	exitFailed     = 1
	exitUsage      = 2
	exitIncomplete = 3
)

// errFailures ends a run whose failed objects have been named already.
var errFailures = errors.New("some objects failed")

// ErrSourceManifest is a missing manifest of an encoded source.
var ErrSourceManifest = errors.New("the source cannot be re-encoded")

func isUsage(err error) bool {
	return errors.As(err, new(settings.UsageError)) || errors.Is(err, engine.ErrOverlap)
}

// OnSignal returns a context that ends at an interruption.
func OnSignal() context.Context {
	ctx, cancel := context.WithCancelCause(context.Background())
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	go func() {
		cancel(interruption{<-signals})
		// Whoever asks twice does not want to wait for the clean-up.
		os.Exit(interruption{<-signals}.exitCode())
	}()
	return ctx
}

type interruption struct{ signal os.Signal }

func (i interruption) Error() string { return "interrupted" }

func (i interruption) exitCode() int {
	if i.signal == syscall.SIGTERM {
		return 143
	}
	return 130
}

// Exit is the one place where an error becomes a message and an exit code.
func (c *Console) Exit(ctx context.Context, command string, err error) int {
	code := exitCode(ctx, err)
	if err != nil && !errors.Is(err, errFailures) {
		c.Errorf("micebatch: %s", explain(err))
	}
	if code == exitUsage {
		c.Errorf("Run '%s --help' for usage.", command)
	}
	return code
}

func exitCode(ctx context.Context, err error) int {
	interrupted, wasInterrupted := errors.AsType[interruption](context.Cause(ctx))
	switch {
	case err == nil:
		return exitDone
	case wasInterrupted:
		return interrupted.exitCode()
	case isUsage(err):
		return exitUsage
	case errors.Is(err, errFailures) || errors.As(err, new(strictError)) || errors.Is(err, manifest.ErrSignature):
		return exitFailed
	}
	return exitIncomplete
}

// remedies says which flag helps, since the packages below know of none.
var remedies = []struct {
	cause  error
	remedy string
}{
	{engine.ErrAlreadyEncoded, "to change an output's settings, use encode --reencode"},
	{engine.ErrStranger, "check the arguments, or give --overwrite if those files may go"},
	{engine.ErrPrivate, "leave it out with --exclude or --profile site"},
	{engine.ErrOverlap, "choose another place to write to"},
	{ErrSourceManifest, "give the DST of an encode as SRC, or say where its manifest is with --src-manifest"},
	{engine.ErrNoManifest, "give a place that encode wrote to, or say where its manifest is with --manifest"},
	{engine.ErrWouldUnsign, "give --sign-key, or --unsign to remove the signature"},
	{engine.ErrUntrusted, "run once without filters, add --delete for those whose source is gone, or add --drop-untrusted to let them go"},
	{engine.ErrTooManyDeletions, "see them with --dry-run, and allow them with --max-delete"},
	{engine.ErrPlan, "give the run the plan's locations and flags, or run micebatch plan again"},
	{engine.ErrMemory, "raise --memory"},
	{manifest.ErrDamaged, "restore it from a copy, or move it away and encode again"},
}

func explain(err error) string {
	for _, row := range remedies {
		if errors.Is(err, row.cause) {
			return OneLine(err.Error()) + "; " + row.remedy
		}
	}
	return OneLine(err.Error())
}
