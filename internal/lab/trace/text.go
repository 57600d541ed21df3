package trace

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/transform"
)

// ReadText returns a small text file as UTF-8 with LF line ends, however it was saved: compressed,
// in UTF-16 or Windows-1252, or with a byte-order mark. Its errors do not name the file.
func ReadText(path string, limit int64) (string, error) {
	in, err := openInput(path)
	if errors.Is(err, errPipe) {
		return "", errors.New("a pipe or standard input can be read only once; save it to a file and name that")
	} else if err != nil {
		return "", err
	}
	text, err := io.ReadAll(io.LimitReader(in, limit+1))
	if err := errors.Join(err, in.close()); err != nil {
		return "", err
	}
	if int64(len(text)) > limit {
		return "", fmt.Errorf("it holds more than %d MiB; try a smaller file", limit>>20)
	}
	if utf16 := utf16Decoder(text[:min(len(text), sniffSize)]); utf16 != nil {
		if text, _, err = transform.Bytes(utf16, text); err != nil {
			return "", err
		}
	}
	text = colourCode.ReplaceAll(text, nil)
	if isBinary(text) {
		return "", errors.New("it is not text; unpack it, or save it as plain text")
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n", string(byteOrderMark), "").Replace(toUTF8(text)), nil
}

// colourCode is what a terminal's output has round its words.
var colourCode = regexp.MustCompile("\x1b\\[[0-9;]*m")

// toUTF8 takes each byte that is not part of UTF-8 for Windows-1252.
func toUTF8(text []byte) string {
	var b strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(text[0])
		}
		b.WriteRune(r)
		text = text[size:]
	}
	return b.String()
}
