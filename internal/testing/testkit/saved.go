package testkit

import (
	"encoding/binary"
	"strings"
	"unicode/utf16"
)

// SavedForms returns a text, whose lines end in "\n", as editors and shells save
// it. Each form must read as the text itself does.
func SavedForms(text string) map[string][]byte {
	ending := func(end string) string { return strings.ReplaceAll(text, "\n", end) }
	wide := func(order binary.AppendByteOrder, text string) (data []byte) {
		for _, unit := range utf16.Encode([]rune(text)) {
			data = order.AppendUint16(data, unit)
		}
		return data
	}
	return map[string][]byte{
		"clean":                []byte(text),
		"BOM":                  []byte("\ufeff" + text),
		"CRLF":                 []byte(ending("\r\n")),
		"CR":                   []byte(ending("\r")),
		"blank lines":          []byte("\n" + ending("\n\n")),
		"trailing spaces":      []byte(ending(" \t \n")),
		"no last newline":      []byte(strings.TrimSuffix(text, "\n")),
		"UTF-16LE":             wide(binary.LittleEndian, "\ufeff"+ending("\r\n")),
		"UTF-16BE":             wide(binary.BigEndian, "\ufeff"+text),
		"UTF-16LE without BOM": wide(binary.LittleEndian, text),
		"UTF-16BE without BOM": wide(binary.BigEndian, ending("\r\n")),
	}
}
