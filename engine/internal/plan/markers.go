package plan

import "strings"

// FolderMarkers tells empty objects from the markers of folders. Some tools write an empty
// "docs" beside "docs/a", and other keys may come between the two in a listing.
type FolderMarkers struct {
	held []heldKey // each starts with the one before it
}

type heldKey struct {
	folder string
	decide func(isMarker bool) error
}

// Hold puts off the decision on an empty object, which Pass must have seen.
func (m *FolderMarkers) Hold(key string, decide func(isMarker bool) error) {
	m.held = append(m.held, heldKey{key + "/", decide})
}

// Pass takes each key of the listing in turn, and "" at its end.
func (m *FolderMarkers) Pass(key string) error {
	for len(m.held) > 0 {
		last := m.held[len(m.held)-1]
		if key != "" && key < last.folder {
			break
		}
		m.held = m.held[:len(m.held)-1]
		if err := last.decide(strings.HasPrefix(key, last.folder)); err != nil {
			return err
		}
	}
	return nil
}
