package trace

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/gabriel-vasile/mimetype"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// sniffSize is how many bytes tell text from binary data.
const sniffSize = 4096

// foreign are kinds of file that would otherwise pass for a trace.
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
	{0, "[{\"", "it is a JSON array, not one object a line; rewrite it with jq -c '.[]'"},
	{0, "<!DOCTYPE", "it is a web page; download the file itself"},
	{0, "<!doctype", "it is a web page; download the file itself"},
	{0, "<html", "it is a web page; download the file itself"},
	{0, "<?xml", "it is an XML document; export its requests as CSV"},
	{0, "%PDF-", "it is a PDF document; check the path"},
	{0, "%!PS", "it is a PostScript document; check the path"},
	{0, "\x89PNG\r\n", "it is an image; check the path"},
	{0, "\x7fELF", "it is a program; check the path"},
	{0, "version https://git-lfs", "it is a Git LFS pointer; try git lfs pull"},
}

func refuseForeign(head []byte) error {
	for _, f := range foreign {
		if bytes.HasPrefix(head[min(f.offset, len(head)):], []byte(f.magic)) {
			return errors.New(f.why)
		}
	}
	if kind := mimetype.Detect(head).String(); kind == "image/svg+xml" || strings.HasPrefix(kind, "image/x-portable-") {
		return errors.New("it is an image; check the path") // of a kind that starts as text
	}
	return nil
}

// namedFormat is the binary format that the file's name gives, as in w44.oracleGeneral.bin.zst.
func namedFormat(path string) string {
	for _, part := range slices.Backward(strings.Split(filepath.Base(path), ".")[1:]) {
		if format := knownFormat(part); isRecords(format) {
			return format
		}
	}
	return ""
}

// binaryFormat tells the format of a file that is not text. Any bytes can be read as bare
// keys, so for those it takes the name's word, unless the content speaks against it.
func binaryFormat(named string, head []byte) (string, error) {
	oracle, wide := isOracle(head), wideKeys(head)
	switch {
	case oracle && (named == "" || named == formatOracle):
		return formatOracle, nil
	case oracle:
		return "", misnamed(named, formatOracle)
	case wide != "" && named != "" && layouts[named].size != layouts[wide].size:
		return "", misnamed(named, wide)
	case named != "":
		return named, nil
	case wide != "":
		return "", fmt.Errorf("it is not text, and may be 64-bit keys; if so, give --format %s", wide)
	}
	return "", fmt.Errorf("it is not text%s, and its format is not certain; if it is a trace, give --format i32be, i32le, i64be, i64le or %s",
		resemblance(head), formatOracle)
}

func misnamed(named, seen string) error {
	return fmt.Errorf("its name says %s, but it looks like %s; say which with --format", named, seen)
}

func resemblance(head []byte) string {
	if kind := mediaType(head); kind != "" {
		return " (it starts like " + kind + ")"
	}
	return ""
}

// mediaType is empty for text, and for data of no known kind.
func mediaType(head []byte) string {
	kind := mimetype.Detect(head)
	for k := kind; k != nil; k = k.Parent() {
		if k.Is("text/plain") {
			return ""
		}
	}
	if kind.Parent() == nil {
		return ""
	}
	return kind.String()
}

// wideKeys gives the 64-bit format in which the upper half of every key is zero, if there is one.
func wideKeys(head []byte) string {
	const minKeys = 16
	var first, second uint8 // the halves' bytes, ORed
	for i, b := range head {
		if i%8 < 4 {
			first |= b
		} else {
			second |= b
		}
	}
	switch {
	case len(head) < minKeys*8 || (first == 0) == (second == 0):
		return ""
	case first == 0:
		return formatI64BE
	}
	return formatI64LE
}

// utf16Decoder returns nil unless head is UTF-16: marked so, or plainly ASCII lines.
func utf16Decoder(head []byte) transform.Transformer {
	for order, mark := range map[unicode.Endianness]string{unicode.LittleEndian: "\xff\xfe", unicode.BigEndian: "\xfe\xff"} {
		decoder := unicode.UTF16(order, unicode.IgnoreBOM).NewDecoder()
		text, err := decoder.Bytes(head)
		ascii, lined := len(text) <= len(head)*6/10+len(mark), bytes.ContainsAny(text, "\r\n")
		// Binary data may start like a mark. Text has a broken character only where it was cut.
		marked := bytes.HasPrefix(head, []byte(mark)) && (ascii || lined) && !isBinary(text) &&
			!bytes.ContainsRune(bytes.TrimRight(text, "\ufffd"), utf8.RuneError)
		if err == nil && (marked || ascii && lined && !slices.ContainsFunc(text, isControl)) {
			return decoder
		}
	}
	return nil
}

// isText also sees through binary files with few control bytes, such as a pale bitmap.
func isText(head []byte) bool {
	start := head[:min(len(head), sniffSize)]
	switch {
	case isBinary(start):
		return false
	case utf8.Valid(head[:bytes.LastIndexByte(head, '\n')+1]) && bytes.Contains(head, []byte("\n")) && !slices.ContainsFunc(head, isControl):
		return true // even if its first key is "BM" or "MZ"
	}
	end := bytes.IndexAny(head, "\r\n")
	if end < 0 {
		return len(bytes.ToValidUTF8(head, nil))+utf8.UTFMax > len(head) && !slices.ContainsFunc(head, isControl)
	}
	return bytes.IndexByte(bytes.TrimLeft(head[:end], "\x00"), 0) < 0 && mediaType(head) == ""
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
