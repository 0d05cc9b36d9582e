package manifest

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"

	"github.com/go-json-experiment/json"
)

const byteOrderMark = "\xef\xbb\xbf"

// A parser reads a file once, from start to end.
type parser struct {
	lines  *bufio.Scanner
	number int
	offset int64 // of the current line
	order  sequence
	header headerLine
	body   bodyLine // the current line, once it is parsed
	// isStretch says that the input has entries alone, with no header or end line.
	isStretch bool

	signed    hash.Hash // of the lines before the current one; nil if nobody asks
	resaved   bool      // whether an editor left its marks
	sum       []byte
	signature []byte
}

// bodyLine is any line between the header and the signature.
type bodyLine struct {
	Entry
	End     bool   `json:"end"`
	Objects *int64 `json:"objects"`
}

func newParser(src io.Reader, hashed bool) *parser {
	p := &parser{lines: bufio.NewScanner(src)}
	p.lines.Buffer(make([]byte, 8<<10), maxLine)
	p.lines.Split(splitKeepingNewline)
	if hashed {
		p.signed = sha256.New()
	}
	return p
}

func splitKeepingNewline(data []byte, atEOF bool) (int, []byte, error) {
	if i := bytes.IndexByte(data, '\n'); i >= 0 {
		return i + 1, data[:i+1], nil
	}
	if atEOF && len(data) > 0 {
		return len(data), data, nil
	}
	return 0, nil, nil
}

func (p *parser) damaged(cause error) error {
	return fmt.Errorf("%w at line %d: %w", ErrDamaged, p.number, cause)
}

// nextLine skips blank lines, and returns nil at the end of the file.
func (p *parser) nextLine() ([]byte, error) {
	for {
		if p.signed != nil {
			p.signed.Write(p.lines.Bytes())
		}
		p.number++
		p.offset += int64(len(p.lines.Bytes()))
		more := p.lines.Scan()
		// A failed read also hands over what came before it, as if it were a line.
		if err := p.lines.Err(); errors.Is(err, bufio.ErrTooLong) {
			return nil, p.damaged(fmt.Errorf("the line is longer than the limit of %d bytes", maxLine))
		} else if err != nil || !more {
			return nil, err
		}
		raw := p.lines.Bytes()
		line := raw
		if p.number == 1 {
			line = bytes.TrimPrefix(line, []byte(byteOrderMark))
		}
		line = bytes.Trim(line, " \t\r\n")
		p.resaved = p.resaved || len(line) == 0 || len(line)+1 < len(raw)
		if len(line) > 0 {
			return line, nil
		}
	}
}

func (p *parser) readHeader() error {
	line, err := p.nextLine()
	switch {
	case err != nil:
		return err
	case line == nil:
		return p.damaged(errors.New("the file is empty"))
	case isUTF16(line):
		return p.damaged(errors.New("the file was saved as UTF-16; convert it back to UTF-8"))
	case bytes.Contains(line, []byte("}\r{")):
		return p.damaged(errors.New("the file was saved with CR line endings; convert them back to LF"))
	}
	err = json.Unmarshal(line, &p.header)
	switch known := p.header.Format == manifestFormat || p.header.Format == checkpointFormat; {
	case known && p.header.Version > version:
		return fmt.Errorf("it has version %d, and this release reads up to version %d; upgrade micebatch", p.header.Version, version)
	case err != nil || !known || p.header.Version < 1:
		return p.damaged(errors.New("this is not the header of a micebatch manifest"))
	}
	p.order.checkpoint = p.header.Format == checkpointFormat
	return nil
}

func isUTF16(line []byte) bool {
	for _, start := range []string{"\xff\xfe", "\xfe\xff", "{\x00", "\x00{"} {
		if bytes.HasPrefix(line, []byte(start)) {
			return true
		}
	}
	return false
}

// each reads the whole file, unless yield returns false.
func (p *parser) each(yield func(Entry) bool) error {
	if !p.isStretch {
		if err := p.readHeader(); err != nil {
			return err
		}
	}
	for {
		if more, err := p.nextEntry(); !more || !yield(p.body.Entry) {
			return err
		}
	}
}

// nextEntry parses an entry into body. After the last one it reads the rest of the file.
func (p *parser) nextEntry() (more bool, err error) {
	line, err := p.nextLine()
	if err != nil || line == nil && p.isStretch {
		return false, err
	}
	if line == nil {
		return false, p.damaged(errors.New("the file is cut short: it has no end line"))
	}
	if err := p.parseBody(line); err != nil {
		return false, err
	}
	if p.body.End && !p.isStretch {
		return false, p.readTrailer(p.body.Objects)
	}
	if err := p.order.admit(p.body.Entry); err != nil {
		return false, p.damaged(err)
	}
	return true, nil
}

func (p *parser) parseBody(line []byte) error {
	p.body = bodyLine{}
	switch err := json.Unmarshal(line, &p.body); {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return p.damaged(errors.New("the line is cut short"))
	case err != nil:
		return p.damaged(err)
	}
	return nil
}

func (p *parser) readTrailer(objects *int64) error {
	if objects == nil || *objects != p.order.count {
		return p.damaged(fmt.Errorf("the end line does not count the %d entries before it", p.order.count))
	}
	line, err := p.nextLine()
	if line == nil {
		return err
	}
	var trailer signatureLine
	if json.Unmarshal(line, &trailer) != nil || len(trailer.Signature) == 0 {
		return p.damaged(errBadTrailer)
	}
	p.signature = trailer.Signature
	if p.signed != nil {
		p.sum = p.signed.Sum(nil)
	}
	if line, err = p.nextLine(); line != nil {
		return p.damaged(errBadTrailer)
	}
	return err
}

var errBadTrailer = errors.New("only one signature, in base64, may follow the end line")
