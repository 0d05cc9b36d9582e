package manifest

import (
	"bytes"
	"errors"
	"io"

	"github.com/go-json-experiment/json"
)

// shardLines reads a shard's manifest line by line. Parsing is most of what a merge would
// cost, so a line that is just as Write made it, and needs no decision, is only cut apart.
type shardLines struct {
	*parser
	verbatim bool
	// allPlain says that an earlier pass had to parse no line, so this one need not look.
	allPlain bool
	key      []byte
	// plain is the line up to its change or closing brace, or nil if it was parsed into body.
	plain     []byte
	hasChange bool
}

var errNotVerbatim = errors.New("the file is not byte for byte as it was written")

// isPending reports whether a merge has more to do with an entry than to copy it.
func (e *Entry) isPending() bool { return e.State != Stored || e.Gone || e.Failed }

// A line that has none of these is not pending. They lack the opening quote, since a
// search is faster from a rare byte.
var pendingFields = [][]byte{[]byte(`state":`), []byte(`gone":`), []byte(`failed":`), []byte(`hange":`)}

func newShardLines(src io.Reader, verbatim bool) (*shardLines, error) {
	l := &shardLines{parser: newParser(src, true), verbatim: verbatim}
	return l, l.readHeader()
}

// next moves to the next entry. After the last one it reads the rest of the file. If that
// was taken to be verbatim, its entries deserve no trust before then.
func (l *shardLines) next() (more bool, err error) {
	if !l.verbatim {
		more, err = l.nextEntry()
		l.takeBody()
		return more, err
	}
	line, err := l.nextLine()
	if err != nil {
		return false, err
	}
	rest, isEntry := bytes.CutPrefix(line, []byte(`{"key":"`))
	if !isEntry {
		var end endLine
		if json.Unmarshal(line, &end) != nil || !end.End || !bytes.Equal(end.SHA256, l.signed.Sum(nil)) {
			return false, errNotVerbatim
		}
		return false, l.readTrailer(&end.Objects)
	}
	l.order.count++
	l.key, _, _ = bytes.Cut(rest, []byte(`"`))
	l.cutChange(line)
	if l.allPlain || bytes.IndexByte(l.key, '\\') < 0 && !mayBePending(l.plain) {
		return true, nil
	}
	if l.parseBody(line) != nil {
		return false, errNotVerbatim
	}
	l.takeBody()
	return true, nil
}

func (l *shardLines) takeBody() {
	l.key, l.plain, l.hasChange = []byte(l.body.Key), nil, l.body.Change != ""
}

func (l *shardLines) cutChange(line []byte) {
	for _, ending := range [...]string{addedEnding, changedEnding} {
		if l.plain, l.hasChange = bytes.CutSuffix(line, []byte(ending)); l.hasChange {
			return
		}
	}
	l.plain = line[:len(line)-1]
}

func mayBePending(line []byte) bool {
	for _, field := range pendingFields {
		if bytes.Contains(line, field) {
			return true
		}
	}
	return false
}

// checksum stands for all that was read, once that is the whole file.
func (l *shardLines) checksum() []byte { return l.signed.Sum(nil) }
