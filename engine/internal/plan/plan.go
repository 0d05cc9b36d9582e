package plan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"strings"

	"github.com/micebatch/micebatch/manifest"
	"github.com/micebatch/micebatch/sources"
)

type planner struct {
	Rules
	Tally
	emit       func(Step) error
	held       *Cursor
	markers    Markers
	number     int64 // of the entry that was taken last
	incomplete error
	shields    []string // folders whose objects may exist though they are not listed
}

// Plan walks the source, the old entries and what the destination holds side by
// side. It returns nil only if every key was decided on.
func (r Rules) Plan(ctx context.Context, source Items, entries manifest.Entries, held Items, emit func(Step) error) (Tally, error) {
	p := &planner{Rules: r, emit: emit, held: NewCursor(held, r.Probe), number: -1}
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
			if p.number++; !IsUnlisted(&entry) {
				p.Entries++
			}
			if entry.Key == key {
				return &entry, nil
			}
			deal := p.withoutSource
			if p.Named { // and this key was not
				deal = p.keep
			}
			if err := deal(&entry); err != nil {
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
			err = cmp.Or(p.markers.Pass(it.Key), p.withSource(it, entry))
		}
		if err != nil {
			return p.Tally, err
		}
	}
	if errors.Is(p.incomplete, sources.ErrUnavailable) {
		return p.Tally, p.incomplete
	}
	_, err := take("")
	return p.Tally, errors.Join(p.incomplete, err, p.markers.Pass(""))
}

func (p *planner) withSource(it *Item, old *manifest.Entry) error {
	if p.Named && p.Delete && it.IsMissing() {
		if old != nil {
			return p.withoutSource(old)
		}
		it.Err, it.Ignored = nil, nowhere
	}
	if it.Err != nil || it.Ignored == sources.Link || it.Ignored == sources.LinkLoop {
		p.shields = append(stillOpen(p.shields, it.Key), strings.TrimSuffix(it.Key, "/")+"/")
	}
	p.SawObject = p.SawObject || it.IsObject()
	selected := p.Filters(it.Key)
	if selected && it.IsObject() && p.Observe != nil {
		p.Observe(it.Key)
	}
	step := Step{Action: Fail, Key: it.Key, Err: it.Err}
	switch {
	case it.IsUnreadFolder() && !p.Named:
		p.incomplete = ErrIncomplete
	case !selected:
		return p.keep(old)
	case !p.Owns(it.Key):
		p.noteOther(it, old)
		return nil
	case it.Err != nil:
	case it.Ignored != "":
		if step.Action, step.Reason = Ignore, string(it.Ignored); it.Ignored == nowhere {
			step.Err = fs.ErrNotExist
		}
	case p.Reserved(it.Key):
		step.Err = ErrReserved
	default:
		return p.decide(it, old)
	}
	return errors.Join(p.emit(step), p.keep(old))
}

// noteOther sees whether another shard could fail, as far as the manifest tells.
func (p *planner) noteOther(it *Item, old *manifest.Entry) {
	if !p.Delete || it.Ignored != "" {
		return
	}
	if old == nil && len(p.OthersAdd) < maxOthersAdd {
		p.OthersAdd = append(p.OthersAdd, it.Key)
	}
	if p.OthersHaveWork = p.OthersHaveWork || old == nil || it.Err != nil; !p.OthersHaveWork {
		action, _ := p.judge(it, old, &Item{Object: sources.Object{Size: old.EncodedSize}})
		p.OthersHaveWork = action != Skip
	}
}

func (p *planner) decide(it *Item, old *manifest.Entry) error {
	isListed, find := old != nil && old.Claim == "", p.held.seek
	if !isListed {
		find = p.held.at // there may be many such keys, so the workers ask for them
	}
	held, err := find(it.Key)
	if err != nil {
		return fmt.Errorf("the destination: %w", err)
	}
	if held != nil && held.Err != nil && !held.IsMissing() && !isListed {
		return errors.Join(p.emit(Step{Action: Fail, Key: it.Key, Err: fmt.Errorf("look at what DST has there: %w", held.Err)}), p.keep(old))
	}
	if !held.IsObject() {
		held = nil
	}
	step := Step{Key: it.Key, Item: it, Old: old}
	step.Action, step.Reason = p.judge(it, old, held)
	step.Restamped = step.Action == Examine && step.Reason == SourceChanged
	if !isListed {
		if step.Taken = held; held == nil && p.held.mayHide(it.Key) {
			step.Taken = &Item{Object: sources.Object{Key: it.Key}, Stale: true}
		}
	}
	it.Replaces = held != nil || old != nil && old.Digest != ""
	if !p.RealFolders || it.SourceSize() > 0 {
		return p.emit(step)
	}
	number := p.number
	p.markers.Hold(it.Key, func(isMarker bool) error {
		if !isMarker {
			return p.emit(step)
		}
		if old != nil && p.Delete {
			p.doom(number)
		}
		return errors.Join(p.emit(Step{Action: Ignore, Key: it.Key, Reason: string(sources.FolderMarker)}), p.keep(old))
	})
	return nil
}

func (p *planner) withoutSource(old *manifest.Entry) error {
	if p.incomplete != nil || !p.Filters(old.Key) || p.Reserved(old.Key) {
		return p.keep(old)
	}
	p.shields = stillOpen(p.shields, old.Key)
	step := Step{Action: Keep, Key: old.Key, Reason: "the source is gone"}
	if liesIn(p.shields, old.Key) {
		step.Reason = "its folder was not read"
	} else if p.Delete {
		return errors.Join(p.condemn(old), p.keep(old))
	}
	if !p.Owns(old.Key) || IsUnlisted(old) {
		return p.keep(old)
	}
	return errors.Join(p.emit(step), p.keep(old))
}

func (p *planner) condemn(old *manifest.Entry) error {
	if !IsUnlisted(old) {
		p.Gone++
	} else if held, err := p.held.Find(old.Key); held != nil {
		p.Unlisted++
	} else {
		return err
	}
	if p.Owns(old.Key) {
		p.doom(p.number)
	}
	return nil
}

// keep leaves an entry as it is, once it is known to be true.
func (p *planner) keep(old *manifest.Entry) error {
	if old == nil || old.State != manifest.InDoubt || !p.Owns(old.Key) {
		return nil
	}
	return p.emit(Step{Action: Settle, Key: old.Key, Old: old, Doomed: p.IsDoomed(p.number)})
}
