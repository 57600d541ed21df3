package trace

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// sniffSize is how many bytes tell text from binary keys.
const sniffSize = 4096

// foreign are kinds of file that would otherwise pass for binary keys or text.
var foreign = []struct {
	offset     int
	magic, why string
}{
	{0, "PK\x03\x04", "it is a zip archive or a workbook; unpack it, or save the sheet as CSV"},
	{0, "\xd0\xcf\x11\xe0\xa1\xb1", "it is a workbook; save the sheet as CSV"},
	{257, "ustar", "it is a tar archive; unpack it"},
	{0, "7z\xbc\xaf\x27\x1c", "it is a 7z archive; unpack it"},
	{0, "\x04\x22\x4d\x18", "it is compressed with lz4; try gzip, zstd or xz"},
	{0, "\x1f\x9d\x90", "it is packed by compress; unpack it with gzip -d"},
	{0, "\x1f\x8b\x08", "it is compressed twice; unpack it once"},
	{0, "PAR1\x15", "it is a Parquet file; export it as CSV"},
	{0, "SQLite format 3", "it is a database; export a table as CSV"},
	{0, "\xff\xfe\x00\x00", "it is in UTF-32; save it as UTF-8"},
	{0, "[{\"", "it is a JSON array; put one object on each line, as jq -c '.[]' does"},
	{0, "<!DOCTYPE", "it is a web page; download the file itself"},
	{0, "<!doctype", "it is a web page; download the file itself"},
	{0, "version https://git-lfs", "it is a Git LFS pointer; try git lfs pull"},
}

// detect returns the format, which options may fix, and the lines if it is text.
// A list of keys that was not named as one is given as CSV: a table of one column.
func detect(in *input, options Options, report *report) (string, *lines, error) {
	if err := options.Check(); err != nil {
		return "", nil, err
	}
	head, err := in.Peek(sniffSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return "", nil, err
	}
	format := strings.ToLower(options.Format)
	if format == formatI32BE {
		return format, nil, nil
	}
	for _, f := range foreign {
		if format != formatKeys && bytes.HasPrefix(head[min(f.offset, len(head)):], []byte(f.magic)) {
			return "", nil, errors.New(f.why)
		}
	}
	var text io.Reader = in
	if utf16 := utf16Decoder(head); utf16 != nil {
		text = transform.NewReader(in, utf16)
	} else if isBinary(head) {
		if format != "" {
			return "", nil, fmt.Errorf("it is not text, as --format %s needs; try --format i32be", format)
		}
		report.assume("the trace is not text, so it is read as big-endian 32-bit keys")
		return formatI32BE, nil, nil
	}
	lines := newLines(text, report)
	first := lines.head()
	if len(first) == 0 && lines.err() != nil {
		return "", nil, lines.err()
	}
	switch {
	case format != "":
	case mostAre(first, isJSON):
		format = formatJSON
	case mostParse(first, new(clfParser).parse):
		format = formatCLF
	case len(options.columns()) == 0 && mostParse(first, parseWikibench):
		format = formatWikibench
	}
	return cmp.Or(format, formatCSV), lines, nil
}

// utf16Decoder returns nil unless head is UTF-16: marked so, or plainly ASCII lines.
func utf16Decoder(head []byte) transform.Transformer {
	for order, mark := range map[unicode.Endianness]string{unicode.LittleEndian: "\xff\xfe", unicode.BigEndian: "\xfe\xff"} {
		decoder := unicode.UTF16(order, unicode.IgnoreBOM).NewDecoder()
		text, err := decoder.Bytes(head)
		ascii := len(text) < len(head)*6/10 && bytes.ContainsAny(text, "\r\n") && !slices.ContainsFunc(text, isControl)
		if err == nil && (ascii || bytes.HasPrefix(head, []byte(mark))) {
			return decoder
		}
	}
	return nil
}

// isBinary allows text one control byte in 20. Random bytes have one in 9.
func isBinary(head []byte) bool {
	controls := 0
	for _, b := range head {
		if isControl(b) {
			controls++
		}
	}
	return controls*20 > len(head)
}

func isControl(b byte) bool { return b < ' ' && b != '\t' && b != '\n' && b != '\r' }

func mostParse(head []line, parse logParser) bool {
	return mostAre(head, func(l line) bool {
		_, err := parse(l.text)
		return err == nil
	})
}

func mostAre(head []line, is func(line) bool) bool {
	n := 0
	for _, l := range head {
		if is(l) {
			n++
		}
	}
	return n > 0 && n*2 >= len(head)
}
