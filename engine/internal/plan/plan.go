package plan

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"slices"
	"strings"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

type planner struct {
	Rules
	Tally
	emit       func(Step) error
	held       *Cursor
	incomplete error
	shields    []string // folders whose objects may exist though they are not listed
}

// Plan walks the source, the old entries and what the destination holds side by
// side. It returns nil only if every key was decided on.
func (r Rules) Plan(ctx context.Context, source Items, entries manifest.Entries, held Items, emit func(Step) error) (Tally, error) {
	p := &planner{Rules: r, emit: emit, held: NewCursor(held)}
	defer p.held.Stop()
	nextOld, stop := iter.Pull2(entries)
	defer stop()
	old, oldErr, more := nextOld()
	// take returns the old entry for a key, after dealing with those before it.
	// The empty key comes last.
	take := func(key string) (*manifest.Entry, error) {
		for more && oldErr == nil && (key == "" || old.Key <= key) && ctx.Err() == nil {
			entry := old
			old, oldErr, more = nextOld()
			if p.Entries++; entry.Key == key {
				return &entry, nil
			}
			if err := p.withoutSource(&entry); err != nil {
				return nil, err
			}
		}
		return nil, errors.Join(oldErr, context.Cause(ctx))
	}
	for it, err := range source {
		if err != nil {
			p.incomplete = err
			break
		}
		if it.Key == "" {
			continue
		}
		entry, err := take(it.Key)
		if err == nil {
			err = p.withSource(it, entry)
		}
		if err != nil {
			return p.Tally, err
		}
	}
	if errors.Is(p.incomplete, sources.ErrUnavailable) {
		return p.Tally, p.incomplete
	}
	_, err := take("")
	return p.Tally, errors.Join(p.incomplete, err)
}

func (p *planner) withSource(it *Item, old *manifest.Entry) error {
	if p.Named && p.Delete && errors.Is(it.Err, fs.ErrNotExist) && !errors.Is(it.Err, sources.ErrUnavailable) {
		if old != nil {
			return p.withoutSource(old)
		}
		it.Err, it.Ignored = nil, "in neither the source nor the manifest"
	}
	if it.Err != nil || it.Ignored == sources.Link || it.Ignored == sources.LinkLoop {
		p.shields = append(p.shields[:p.dropShields(it.Key)], strings.TrimSuffix(it.Key, "/")+"/")
	}
	p.SawObject = p.SawObject || it.Err == nil && it.Ignored == ""
	step := Step{Action: Fail, Key: it.Key, Err: it.Err}
	switch {
	case it.IsUnreadFolder() && !p.Named:
		p.incomplete = ErrIncomplete
	case !p.Filters(it.Key) || !p.Owns(it.Key):
		return p.keep(old)
	case it.Err != nil:
	case it.Ignored != "":
		step.Action, step.Reason = Ignore, string(it.Ignored)
	case p.Reserved(it.Key):
		step.Err = ErrReserved
	default:
		return p.decide(it, old)
	}
	return errors.Join(p.emit(step), p.keep(old))
}

func (p *planner) decide(it *Item, old *manifest.Entry) error {
	held, err := p.held.Find(it.Key)
	if err != nil {
		return fmt.Errorf("the destination: %w", err)
	}
	action, reason := p.judge(it, old, held)
	it.Replaces = held != nil || old != nil && old.Digest != ""
	return p.emit(Step{Action: action, Key: it.Key, Reason: reason, Item: it, Old: old})
}

func (p *planner) withoutSource(old *manifest.Entry) error {
	if p.incomplete != nil || !p.Filters(old.Key) || p.Reserved(old.Key) {
		return p.keep(old)
	}
	p.shields = p.shields[:p.dropShields(old.Key)]
	step := Step{Action: Keep, Key: old.Key, Reason: "the source is gone"}
	if slices.ContainsFunc(p.shields, func(folder string) bool { return strings.HasPrefix(old.Key, folder) }) {
		step.Reason = "its folder was not read"
	} else if p.Delete {
		if p.Gone++; p.Owns(old.Key) {
			p.doom(p.Entries - 1)
		}
		return p.keep(old)
	}
	if !p.Owns(old.Key) {
		return nil
	}
	return errors.Join(p.emit(step), p.keep(old))
}

// dropShields returns how many shields can still cover this key or a later one.
// Each sorts before those that came before it, so they end in reverse.
func (p *planner) dropShields(key string) int {
	n := len(p.shields)
	for n > 0 && key > p.shields[n-1] && !strings.HasPrefix(key, p.shields[n-1]) {
		n--
	}
	return n
}

// keep leaves an entry as it is, once it is known to be true.
func (p *planner) keep(old *manifest.Entry) error {
	if old == nil || old.State != manifest.InDoubt || !p.Owns(old.Key) {
		return nil
	}
	return p.emit(Step{Action: Settle, Key: old.Key, Old: old, Doomed: p.IsDoomed(p.Entries - 1)})
}
