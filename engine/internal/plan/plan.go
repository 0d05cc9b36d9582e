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
	Totals
	emit          func(Step) error
	stored        *Cursor
	markers       FolderMarkers
	number        int64 // of the entry that was taken last
	incomplete    error
	unreadFolders []string // folders whose objects may exist though they are not listed
}

// Plan walks the source, the old entries and what the destination holds side by
// side. It returns nil only if every key was decided on.
func (r Rules) Plan(ctx context.Context, source Items, entries manifest.Entries, stored Items, emit func(Step) error) (Totals, error) {
	p := &planner{Rules: r, emit: emit, stored: NewCursor(stored, r.Probe), number: -1}
	defer p.stored.Stop()
	nextOld, stop := iter.Pull2(entries)
	defer stop()
	old, oldErr, more := nextOld()
	// take returns the old entry for a key, after dealing with those before it.
	// The empty key comes last.
	take := func(key string) (*manifest.Entry, error) {
		for more && oldErr == nil && (key == "" || old.Key <= key) && ctx.Err() == nil {
			entry := old
			old, oldErr, more = nextOld()
			p.number++
			if !IsUnlisted(&entry) {
				p.Entries++
			}
			if entry.Key == key {
				return &entry, nil
			}
			deal := p.withoutSource
			if p.Named { // a key that was not named stays as it is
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
			return p.Totals, err
		}
	}
	if errors.Is(p.incomplete, sources.ErrUnavailable) {
		return p.Totals, p.incomplete
	}
	_, err := take("")
	return p.Totals, errors.Join(p.incomplete, err, p.markers.Pass(""))
}

func (p *planner) withSource(it *Item, old *manifest.Entry) error {
	if p.Named && p.Delete && it.IsMissing() {
		if old != nil {
			return p.withoutSource(old)
		}
		it.Err, it.Ignored = nil, inNeither
	}
	if it.Err != nil || it.Ignored == sources.Link || it.Ignored == sources.LinkLoop {
		p.unreadFolders = append(dropPassedFolders(p.unreadFolders, it.Key), strings.TrimSuffix(it.Key, "/")+"/")
	}
	p.SawObject = p.SawObject || it.IsObject()
	selected := p.Matches(it.Key)
	if selected && it.IsObject() && p.Observe != nil {
		p.Observe(it.Key)
	}
	if selected && it.IsObject() && (old == nil || IsUnlisted(old) || old.MissingSinceNs != 0 && it.MissingSinceNs() == 0) {
		p.New++
	}
	step := Step{Action: Fail, Key: it.Key, Err: it.Err}
	switch {
	case it.IsUnreadFolder() && !p.Named:
		p.incomplete = ErrIncomplete
	case !selected:
		return p.keep(old)
	case !p.Owns(it.Key):
		p.noteOtherShardsKey(it, old)
		return nil
	case it.Err != nil:
	case it.Ignored != "":
		step.Action, step.Reason = Ignore, string(it.Ignored)
		if it.Ignored == inNeither {
			step.Err = fs.ErrNotExist
		}
	case p.Reserved(it.Key):
		step.Err = ErrReserved
	default:
		return p.decide(it, old)
	}
	return errors.Join(p.emit(step), p.keep(old))
}

// noteOtherShardsKey sees whether another shard has anything to encode, as far as the
// manifest tells. If so, it could fail, and then nothing may be deleted.
func (p *planner) noteOtherShardsKey(it *Item, old *manifest.Entry) {
	if !p.Delete || it.Ignored != "" && it.Ignored != Unasked {
		return
	}
	if old == nil && len(p.OthersNewKeys) < p.MaxOthersNewKeys {
		p.OthersNewKeys = append(p.OthersNewKeys, it.Key)
	}
	p.OthersHaveWork = p.OthersHaveWork || old == nil || it.Err != nil
	if !p.OthersHaveWork {
		action, _ := p.chooseAction(it, old, &Item{Object: sources.Object{Size: old.EncodedSize}})
		p.OthersHaveWork = action != Skip
	}
}

func (p *planner) decide(it *Item, old *manifest.Entry) error {
	isListed, find := old != nil && old.Claim == "", p.stored.seek
	if !isListed {
		// A probe takes a request, and there may be many new keys. So the workers probe
		// for those, side by side, when they find that Existing NeedsStat.
		find = p.stored.at
	}
	stored, err := find(it.Key)
	if err != nil {
		return fmt.Errorf("the destination: %w", err)
	}
	if stored != nil && stored.Err != nil && !stored.IsMissing() && !isListed {
		return errors.Join(p.emit(Step{Action: Fail, Key: it.Key, Err: fmt.Errorf("look at what DST has there: %w", stored.Err)}), p.keep(old))
	}
	if !stored.IsObject() {
		stored = nil
	}
	step := Step{Key: it.Key, Item: it, Old: old}
	step.Action, step.Reason = p.chooseAction(it, old, stored)
	step.StampChanged = step.Action == Compare && step.Reason == SourceChanged
	step.IsContested = isContested(stored, old)
	if p.Named {
		step.Occupied = it.Key
	} else if step.IsContested {
		step.Occupied = p.stored.occupied(it.Key)
	}
	if isListed {
		step.Stored = stored
	} else {
		step.Existing = stored
		if stored == nil && p.stored.mayHide(it.Key) {
			step.Existing = Unseen(it.Key)
		}
	}
	it.Replaces = stored != nil || old != nil && old.Digest != ""
	if !p.RealFolders || it.SourceSize() > 0 {
		return p.emit(step)
	}
	number := p.number
	p.markers.Hold(it.Key, func(isMarker bool) error {
		if !isMarker {
			return p.emit(step)
		}
		if old != nil && p.Delete {
			p.toDelete.add(number)
		}
		return errors.Join(p.emit(Step{Action: Ignore, Key: it.Key, Reason: string(sources.FolderMarker)}), p.keep(old))
	})
	return nil
}

func (p *planner) withoutSource(old *manifest.Entry) error {
	if p.incomplete != nil || !p.Matches(old.Key) || p.Reserved(old.Key) {
		return p.keep(old)
	}
	p.unreadFolders = dropPassedFolders(p.unreadFolders, old.Key)
	step := Step{Action: Keep, Key: old.Key, Reason: "the source is gone"}
	if liesIn(p.unreadFolders, old.Key) {
		step.Reason = "its folder was not read"
	} else if p.Delete {
		return errors.Join(p.planDeletion(old), p.keep(old))
	}
	if !p.Owns(old.Key) || IsUnlisted(old) {
		return p.keep(old)
	}
	return errors.Join(p.emit(step), p.keep(old))
}

func (p *planner) planDeletion(old *manifest.Entry) error {
	// An unlisted object counts only if it exists, so that is worth a probe.
	find := p.stored.at
	if IsUnlisted(old) {
		find = p.stored.Find
	}
	stored, err := find(old.Key)
	switch {
	case err != nil || IsUnlisted(old) && stored == nil:
		return err
	case IsUnlisted(old):
		p.Unlisted++
	case p.Retention.Starts(old):
		p.Missed++
	case p.Retention.IsRunning(old):
		p.Waiting++
	default:
		p.Gone++
	}
	if p.Owns(old.Key) {
		if p.Retained != nil && (p.Retention.Starts(old) || p.Retention.IsRunning(old)) {
			p.Retained(old.Key)
		}
		p.toDelete.add(p.number)
		if isContested(stored, old) {
			p.contested.add(p.number)
		}
	}
	return nil
}

// keep leaves an entry as it is. One that is in doubt must first be checked against its object.
func (p *planner) keep(old *manifest.Entry) error {
	if old == nil || old.State != manifest.InDoubt || !p.Owns(old.Key) {
		return nil
	}
	return p.emit(Step{Action: Recheck, Key: old.Key, Old: old, ToDelete: p.IsToDelete(p.number)})
}
