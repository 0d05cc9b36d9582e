// Package bench measures the hash backends beside baselines, on this machine.
//
// Contenders take turns, round after round, so that a change in the machine's
// speed reaches them all. A time counts only once its result has been checked.
package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/mice"
)

// Options say what to measure. The zero value measures everything in memory.
//
// The first value of each list is the base. Each other value is measured with the
// bases of the other lists, so the work grows with the lists' sum.
type Options struct {
	RecordSizes []int
	ObjectSizes []int64
	Workers     []int    // zero stands for all cores
	Backends    []string // every one that the CPU has, and "auto", if empty
	Peers       []Peer

	// Time is about how long the run takes, 20 seconds if zero. It always makes
	// three rounds.
	Time time.Duration
	// Dir, if set, is a folder in which to measure whole jobs as well. They work in
	// a new folder inside it, which is removed afterwards.
	Dir string
	// NoSync keeps those jobs, and their baselines, from waiting for the disk.
	NoSync bool
	// Bucket, if set along with Dir, opens a new prefix of a remote store, to which
	// uploads are measured. What is written there is removed again.
	Bucket func(prefix string) (engine.Store, error)
}

// A Peer is a program that hashes records, as docs/bench.md describes. It joins
// the first comparison, if that is of one object.
type Peer struct {
	Name    string
	Command []string
	Env     []string // added to this process's
}

// ErrOptions is the cause when [Run] refuses its options.
var ErrOptions = errors.New("cannot measure")

// Run measures until its time is up, and returns an error if any result is wrong.
func Run(ctx context.Context, options Options) (*Report, error) {
	if err := options.check(); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrOptions, err)
	}
	budget := cmp.Or(options.Time, 20*time.Second)
	var onDisk []Result
	if options.Dir != "" {
		// First, so that a folder that is of no use is found at once.
		budget /= 2
		var err error
		if onDisk, err = raceOnDisk(ctx, options, time.Now().Add(budget)); err != nil {
			return nil, err
		}
	}
	inMemory, err := raceInMemory(ctx, options, time.Now().Add(budget))
	if err != nil {
		return nil, err
	}
	return &Report{Machine: thisMachine(), Results: append(inMemory, onDisk...)}, nil
}

// memoryLimit bounds the objects and bodies of one run, on 32-bit systems too.
const memoryLimit = 1 << (29 + 3*(^uint(0)>>63))

func (o Options) check() error {
	switch {
	case slices.ContainsFunc(o.RecordSizes, func(n int) bool { return n < 1 || n > mice.MaxRecordSize }):
		return errors.New("record sizes go from 1 byte to 16 MiB")
	case slices.ContainsFunc(o.ObjectSizes, func(n int64) bool { return n < 1 || n > memoryLimit }):
		return fmt.Errorf("object sizes go from 1 byte to %d MiB", memoryLimit>>20)
	case o.Bucket != nil && o.Dir == "":
		return errors.New("uploads need a folder to be sent from")
	case o.Time < 0 || slices.ContainsFunc(o.Workers, func(n int) bool { return n < 0 }):
		return errors.New("the time and the workers must not be negative")
	}
	for _, backend := range o.Backends {
		if _, err := mice.NewPool(backend, 0, 0); err != nil {
			return err
		}
	}
	names := append(o.backends(), serialName, copyName)
	for _, p := range o.Peers {
		if len(p.Command) == 0 || slices.Contains(names, p.Name) {
			return fmt.Errorf("the peer %q needs a command, and a name that no other contender has", p.Name)
		}
		names = append(names, p.Name)
	}
	if need := memoryNeed(o.memoryWorkloads()); need > memoryLimit {
		return fmt.Errorf("these sizes need %d MiB of memory, and the limit is %d MiB; choose smaller objects", need>>20, memoryLimit>>20)
	}
	return nil
}

func (o Options) backends() []string {
	all := []string{"auto"}
	for _, b := range mice.Backends() {
		if b.Available {
			all = append(all, b.Name)
		}
	}
	return distinctOr(o.Backends, all...)
}

func (o Options) recordSizes() []int {
	return distinctOr(o.RecordSizes, mice.DefaultRecordSize, 100, 1000, 16384)
}

func (o Options) workers() []int {
	cores := runtime.GOMAXPROCS(0)
	var given, steps []int
	for _, n := range o.Workers {
		given = append(given, cmp.Or(n, cores))
	}
	for n := 1; n < cores; n = max(2, 2*n, n*n) {
		steps = append(steps, n)
	}
	return distinctOr(given, append(steps, cores)...)
}

// distinctOr returns each of list's values once, or else the defaults.
func distinctOr[T comparable](list []T, defaults ...T) (distinct []T) {
	for _, value := range list {
		if !slices.Contains(distinct, value) {
			distinct = append(distinct, value)
		}
	}
	if distinct == nil {
		return defaults
	}
	return distinct
}
