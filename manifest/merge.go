package manifest

import "iter"

// Merge lays streams over one another, oldest first, and yields each key once.
// The newest entry wins. If that only says [InDoubt], it keeps the other fields
// of the one below it.
func Merge(layers ...Entries) Entries {
	switch len(layers) {
	case 0:
		return Slice(nil)
	case 1:
		return layers[0]
	}
	half := len(layers) / 2
	return mergeTwo(Merge(layers[:half]...), Merge(layers[half:]...))
}

func mergeTwo(older, newer Entries) Entries {
	return func(yield func(Entry, error) bool) {
		next, stop := iter.Pull2(newer)
		defer stop()
		top, topErr, more := next()
		// upTo yields the newer entries before key, or all of them if it is empty.
		upTo := func(key string) bool {
			for ; more && (topErr != nil || key == "" || top.Key < key); top, topErr, more = next() {
				if !yield(top, topErr) || topErr != nil {
					return false
				}
			}
			return true
		}
		for entry, err := range older {
			if err != nil {
				yield(Entry{}, err)
				return
			}
			if !upTo(entry.Key) {
				return
			}
			if more && top.Key == entry.Key {
				entry = overlay(entry, top)
				top, topErr, more = next()
			}
			if !yield(entry, nil) {
				return
			}
		}
		upTo("")
	}
}

func overlay(older, newer Entry) Entry {
	isMark := newer.State == InDoubt && newer.Digest == "" && !newer.Unlisted
	if isMark && (newer.Claim == "" || older.Digest != "") {
		older.State = InDoubt
		return older
	}
	if newer.State != Stored && newer.Change == "" {
		newer.Change = older.Change
	}
	return newer
}
