package trace

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"

	"golang.org/x/text/transform"
)

// opensJSON matches the first line of an array, or of an object that is spread over lines.
var opensJSON = regexp.MustCompile(`^\s*(\[\s*$|\[?\s*\{\s*("|$))`)

// detect returns the format, which options may fix, and the lines if it is text.
// A list of keys that was not named as one is given as CSV: a table of one column.
func detect(in *input, options Options, report *report) (string, *lines, error) {
	if err := options.Check(); err != nil {
		return "", nil, err
	}
	head, err := in.Peek(bufferSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return "", nil, err
	}
	format := knownFormat(options.Format)
	if isRecords(format) {
		return format, nil, nil
	}
	if err := refuseForeign(head); err != nil && format != formatKeys {
		return "", nil, err
	}
	var text io.Reader = in
	utf16, named := utf16Decoder(head[:min(len(head), sniffSize)]), namedFormat(in.path)
	switch {
	case utf16 != nil && (named == "" || format != ""):
		text = transform.NewReader(in, utf16)
	case isText(head):
		if named != "" && format == "" && len(head) > 0 {
			return "", nil, misnamed(named, "text")
		}
	case format != "":
		return "", nil, fmt.Errorf("it is not text%s, as --format %s needs; leave out --format, or give a binary one", resemblance(head), format)
	default:
		format, err = binaryFormat(named, head)
		return format, nil, err
	}
	lines := newLines(text, report)
	first := lines.head()
	if err := lines.err(); err != nil {
		return "", nil, err
	}
	if format == "" {
		format = textFormat(first, len(options.columns()) > 0)
		if format == formatCSV && len(first) > 0 && opensJSON.Match(first[0].text) {
			return "", nil, errors.New("it is JSON, but not one object a line; rewrite it with jq -c . (or jq -c '.[]' for an array)")
		}
	}
	return format, lines, nil
}

// textFormat takes a log whose fields have no names for a table, if the user chose columns.
func textFormat(head []line, columns bool) string {
	switch {
	case slices.ContainsFunc(head, isFieldsDirective):
		return formatW3C
	case mostAre(head, isJSON):
		return formatJSON
	case mostParse(head, new(clfParser).parse):
		return formatCLF
	case columns:
		return formatCSV
	case mostAre(head, isSquid):
		return formatSquid
	case isTwitterTrace(head):
		return formatTwitter
	case mostParse(head, parseWikibench):
		return formatWikibench
	}
	return formatCSV
}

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
