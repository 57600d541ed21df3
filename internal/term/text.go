// Package term writes for a terminal: text that cannot drive it, and progress bars.
package term

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	xterm "golang.org/x/term"
)

// IsTerminal reports whether f is one.
func IsTerminal(f *os.File) bool { return xterm.IsTerminal(int(f.Fd())) }

// Escape returns s as one line that shows all that it holds. Control characters,
// direction marks and bytes that are not UTF-8 become escapes, as in Go.
func Escape(s string) string {
	var b strings.Builder
	for s != "" {
		r, size := utf8.DecodeRuneInString(s)
		char := s[:size]
		if !unicode.IsGraphic(r) || !utf8.ValidString(char) {
			char = strings.Trim(strconv.Quote(char), `"`)
		}
		b.WriteString(char)
		s = s[size:]
	}
	return b.String()
}

// WriteJSON writes v as one line of JSON. It escapes the invisible characters that
// JSON allows as they are, such as C1 controls.
func WriteJSON(w io.Writer, v any) error {
	encoded, err := json.Marshal(v)
	if err != nil {
		return err
	}
	var line bytes.Buffer
	for _, r := range string(encoded) {
		if unicode.IsGraphic(r) {
			line.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&line, `\u%04x`, unit)
		}
	}
	line.WriteByte('\n')
	_, err = line.WriteTo(w)
	return err
}
