package trace

import (
	"bytes"
	"slices"
)

// separator divides a line into cells. A space stands for any run of spaces.
type separator byte

const noSeparator separator = 0

// row is a line's cells, trimmed and unquoted, without the empty ones at its end.
type row [][]byte

// split appends the cells of text to r. It reports whether a quote is left open,
// which it takes for plain text. (encoding/csv would read on without bound.)
func (s separator) split(r row, text []byte) (_ row, open bool) {
	if s == noSeparator {
		return append(r, unquoteWhole(bytes.TrimSpace(text))), false
	}
	for more := true; more; {
		text = bytes.TrimLeft(text, " ")
		cell, rest, closed := s.cutQuotedCell(text)
		if closed {
			text, more = rest[min(1, len(rest)):], len(rest) > 0
		} else {
			open = open || len(text) > 0 && text[0] == '"'
			cell, text, more = bytes.Cut(text, []byte{byte(s)})
		}
		r = append(r, bytes.TrimSpace(cell))
	}
	for len(r) > 0 && len(r[len(r)-1]) == 0 {
		r = r[:len(r)-1]
	}
	return r, open
}

// cutQuotedCell cuts off a cell in quotes. What is left is empty or starts with s.
func (s separator) cutQuotedCell(text []byte) (cell, rest []byte, closed bool) {
	if len(text) == 0 || text[0] != '"' {
		return nil, nil, false
	}
	for i := 1; i < len(text); i++ {
		if text[i] != '"' {
			continue
		}
		if rest = text[i+1:]; len(rest) > 0 && rest[0] == '"' {
			i++
			continue
		}
		if s != ' ' {
			rest = bytes.TrimLeft(rest, " ")
		}
		return bytes.ReplaceAll(text[1:i], []byte(`""`), []byte(`"`)), rest, len(rest) == 0 || rest[0] == byte(s)
	}
	return nil, nil, false
}

func unquoteWhole(text []byte) []byte {
	if cell, rest, closed := noSeparator.cutQuotedCell(text); closed && len(rest) == 0 {
		return cell
	}
	return text
}

func (s separator) splitAll(lines []line) []row {
	rows := make([]row, len(lines))
	for i, l := range lines {
		rows[i], _ = s.split(nil, l.text)
	}
	return rows
}

// cell is empty for a column that the row lacks.
func (r row) cell(column int) []byte {
	if column < 0 || column >= len(r) {
		return nil
	}
	return r[column]
}

func (r row) filled() (n int) {
	for _, cell := range r {
		if len(cell) > 0 {
			n++
		}
	}
	return n
}

func (r row) hasNumber() bool { return slices.ContainsFunc(r, numeric.Match) }

// findSeparator returns, of those that occur in most lines, the one that occurs
// most evenly. Spaces are a last resort, as they are common inside cells.
func findSeparator(head []line) separator {
	best, bestEven := noSeparator, 0
	for _, s := range []separator{'\t', ';', ',', '|', ' '} {
		if s == ' ' && best != noSeparator {
			break
		}
		divided, even, widths := 0, 0, map[int]int{}
		for i, r := range s.splitAll(head) {
			if len(r) > 1 || s != ' ' && bytes.HasSuffix(head[i].text, []byte{byte(s)}) {
				divided++
				widths[len(r)]++
				even = max(even, widths[len(r)])
			}
		}
		if divided*2 > len(head) && even > bestEven {
			best, bestEven = s, even
		}
	}
	return best
}
