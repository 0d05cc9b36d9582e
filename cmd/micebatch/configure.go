package main

import (
	"errors"
	"fmt"
	"os"
	"runtime/pprof"
	"strings"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/glob"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/keyfile"
	"github.com/micebatch/micebatch/cmd/micebatch/internal/keylist"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/mice"
)

// configure runs before any command. Whatever it refuses is wrong usage.
func (a *app) configure(command *cobra.Command) (err error) {
	if err := a.layerSettings(command); err != nil {
		return err
	}
	if err := errors.Join(a.checkValues(), a.readKeys(command), command.ValidateRequiredFlags()); err != nil {
		return err
	}
	if a.filter, err = glob.New(a.include, a.exclude); err != nil {
		return err
	}
	if command.Flags().Lookup("memory") != nil {
		a.fitMemory(command)
	}
	if a.pool, err = mice.NewPool(a.backend, int(a.workers), int64(a.memory)); err != nil {
		return err
	}
	if a.cpuProfile != "" {
		if err := a.startProfiling(); err != nil {
			return fmt.Errorf("--cpuprofile: %w", err)
		}
	}
	a.started = true
	return nil
}

func (a *app) checkValues() error {
	switch {
	case a.maxRecordSize > mice.MaxRecordSize:
		return fmt.Errorf("--max-record-size is %v; the limit is 16MiB", &a.maxRecordSize)
	case a.recordSize > mice.MaxRecordSize:
		return fmt.Errorf("--record-size is %v; the limit is 16MiB", &a.recordSize)
	case strings.ContainsFunc(a.cacheControl+a.keyID, func(r rune) bool { return r < ' ' || r >= unicode.MaxASCII }):
		return errors.New("--cache-control and --key-id go into headers, so they must be printable ASCII")
	case len(a.cacheControl) > 1024 || len(a.keyID) > 1024 || len(a.runID) > 1024:
		return errors.New("--cache-control, --key-id and --run-id are each limited to 1024 bytes")
	}
	return nil
}

func (a *app) readKeys(command *cobra.Command) (err error) {
	// An unset shell variable must not quietly turn signing or checking off.
	for _, name := range []string{"sign-key", "public-key", "files-from", "digest", "manifest"} {
		if flag := command.Flags().Lookup(name); flag != nil && flag.Changed && flag.Value.String() == "" {
			return fmt.Errorf("--%s is empty", name)
		}
	}
	if a.signKeyFile != "" {
		if a.signKey, err = keyfile.ReadPrivate(a.signKeyFile); err != nil {
			return fmt.Errorf("--sign-key: %w", err)
		}
	}
	if a.publicKeyFile != "" {
		if a.publicKey, err = keyfile.ReadPublic(a.publicKeyFile); err != nil {
			return fmt.Errorf("--public-key: %w", err)
		}
	}
	return nil
}

func (a *app) startProfiling() error {
	file, err := os.Create(a.cpuProfile)
	if err != nil {
		return err
	}
	a.stopProfiling = func() {
		pprof.StopCPUProfile()
		if err := file.Close(); err != nil {
			a.console.warnf("--cpuprofile: %v", err)
		}
	}
	return pprof.StartCPUProfile(file)
}

// format returns the settings for commands that make digests.
func (a *app) format() (engine.Format, error) {
	if need := mice.CallMemory(int(a.recordSize)); need > int64(a.memory) {
		return engine.Format{}, usagef("--memory is %v, and this record size needs at least %dKiB", &a.memory, need>>10+1)
	}
	if a.recordSize > browserRecordSize {
		a.console.warnf("Chromium accepts records of at most %d bytes, and these have %d", browserRecordSize, a.recordSize)
	}
	if a.keyID != "" && (a.signKey == nil || !a.draft.CanSign()) {
		a.console.warnf("--key-id has no effect without --sign-key and --draft 00")
	}
	return engine.Format{Draft: a.draft.Draft, RecordSize: int(a.recordSize), SignKey: a.signKey, KeyID: a.keyID}, nil
}

// selection returns the filters. lone is the key of a source that is one object.
func (a *app) selection(lone string) (engine.Selection, error) {
	s := engine.Selection{Match: a.filter.Match, Shard: a.shard.Shard}
	switch {
	case lone != "" && a.filesFrom != "":
		return s, usagef("--files-from lists keys below a folder or prefix, and the source is one object")
	case lone != "":
		s.Keys, s.Lone = []string{lone}, true
	case a.filesFrom != "":
		keys, err := a.readKeyList()
		if err != nil {
			return s, usagef("--files-from %s: %w", a.filesFrom, err)
		}
		if s.Keys = append([]string{}, keys...); len(keys) == 0 {
			a.console.warnf("--files-from %s lists no key, so nothing is selected", a.filesFrom)
		}
	}
	return s, nil
}

func (a *app) readKeyList() ([]string, error) {
	if a.filesFrom == "-" {
		return keylist.Read(a.interruptible(os.Stdin))
	}
	file, err := os.Open(a.filesFrom)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	defer file.Close()
	return keylist.Read(a.interruptible(file))
}
