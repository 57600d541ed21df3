package trace

import (
	"bytes"
	"errors"
	"fmt"
	"io"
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
	head := text[:min(len(text), sniffSize)]
	switch {
	case utf16Decoder(head) != nil:
		text, _, err = transform.Bytes(utf16Decoder(head), text)
	case isBinary(head):
		err = errors.New("it is not text; unpack it, or save it as plain text")
	case !utf8.Valid(text):
		text, err = charmap.Windows1252.NewDecoder().Bytes(bytes.TrimPrefix(text, byteOrderMark))
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n", string(byteOrderMark), "").Replace(string(text)), err
}
