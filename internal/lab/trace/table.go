package trace

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const (
	// maxRowLines bounds the lines over which a cell in quotes may run.
	maxRowLines = 16
	// maxListedColumns bounds the columns that an error shows.
	maxListedColumns = 12

	noColumn = -1
)

// table reads rows of cells. A list of keys is a table of one column.
type table struct {
	lines     *lines
	report    *report
	separator separator
	header    row  // nil if there is none
	remarks   bool // the header was a remark, so other rows that start with # are too
	outline   outline
	sample    row // the first row of data

	// The row that was taken last.
	row  row
	line int64
}

// newTable reads up to the first row of data.
func newTable(lines *lines, format string, options Options) *table {
	t := &table{lines: lines, report: lines.report}
	if head := lines.head(); len(head) > 0 && len(head[0].text) == len("sep=;") && bytes.HasPrefix(head[0].text, []byte("sep=")) {
		lines.drop(1) // a hint for Excel, whose separator is found like any other
	}
	head := lines.head()
	switch format {
	case formatTSV:
		t.separator = '\t'
	case formatCSV:
		t.separator = findSeparator(head)
	}
	t.outline = newOutline(t.separator.splitAll(head))
	header, data := t.outline.layout(head, options.columns())
	for i, r := range t.outline.rows[:data] {
		if i == header {
			t.header = r
			if t.remarks = t.isRemarkSign(r); t.remarks {
				t.header = r[1:]
			}
		} else if len(r) > 0 {
			t.report.count(skipped, head[i].number, "it stands above the data")
		}
	}
	if data < len(head) {
		t.sample = t.outline.rows[data]
	}
	lines.drop(data)
	return t
}

// isRemarkSign reports whether a header's first cell only marks it as a remark, as in
// "# time key", and has no column below it. Between commas, # heads the rows' numbers.
func (t *table) isRemarkSign(header row) bool {
	return len(header) > 1 && (isFieldsSign(header[0]) ||
		t.separator == ' ' && len(header) > t.outline.width && len(bytes.Trim(header[0], "#%/;")) == 0)
}

// next takes the next row of data.
func (t *table) next() error {
	for {
		l, err := t.lines.next()
		if err != nil {
			return err
		}
		var open bool
		t.line = l.number
		if t.row, open = t.separator.split(t.row[:0], l.text); open {
			t.row = t.joinQuoted(bytes.Clone(l.text))
		}
		switch {
		case len(t.row) == 0:
		case bytes.HasPrefix(t.row[0], []byte("# ")), t.separator == ' ' && string(t.row[0]) == "#",
			t.remarks && bytes.HasPrefix(t.row[0], []byte("#")) && !isDamaged(t.row[0]):
			t.skip("it is a comment")
		case slices.EqualFunc(t.row, t.header, bytes.Equal):
			t.skip("it repeats the header")
		default:
			if t.header != nil && len(t.row) > t.width() {
				t.report.count(keptAnyway, t.line, "it has more cells than the header; put quotes around a cell that holds the separator")
			}
			return nil
		}
	}
}

// joinQuoted adds the lines that close text's open quote, if some do.
func (t *table) joinQuoted(text []byte) row {
	joined := text
	for i, l := range t.lines.peek(maxRowLines - 1) {
		joined = slices.Concat(joined, []byte("\n"), l.text)
		if r, open := t.separator.split(nil, joined); !open {
			t.lines.drop(i + 1)
			return r
		}
	}
	t.report.count(keptAnyway, t.line, "a quote in it is not closed")
	r, _ := t.separator.split(nil, text)
	return r
}

func (t *table) skip(cause string) { t.report.count(skipped, t.line, cause) }

func (t *table) width() int { return max(t.outline.width, len(t.header)) }

// errBadCell is for a row that has been counted as skipped.
var errBadCell = errors.New("bad cell")

// number parses a cell of the current row. It is 0 for noColumn.
func (t *table) number(column int, r role, parse func([]byte, bool) (float64, error)) (float64, error) {
	if column == noColumn {
		return 0, nil
	}
	cell := t.row.cell(column)
	x, err := parse(cell, t.separator == ';')
	switch {
	case err == nil:
		return x, nil
	case errors.Is(err, errAmbiguous):
		return 0, fmt.Errorf("line %d: the %s %s %w", t.line, r.noun, quote(cell), err)
	case len(cell) == 0:
		t.skip(fmt.Sprintf("it has no %s in column %d", r.noun, column+1))
	default:
		t.skip(fmt.Sprintf("the %s %s %v", r.noun, quote(cell), err))
	}
	return 0, errBadCell
}

// column finds the one that the user asked for, or else the obvious one, or else
// gives noColumn.
func (t *table) column(r role, asked string) (int, error) {
	if asked == "" {
		return t.obviousColumn(r)
	}
	if n, err := strconv.Atoi(strings.TrimSpace(asked)); err == nil {
		if n >= 1 && (n <= t.width() || n <= len(t.sample)) {
			return n - 1, nil
		}
	} else if found := t.named(normalise(asked)); len(found) == 1 {
		return found[0], nil
	} else if len(found) > 1 {
		return noColumn, t.choose(r, fmt.Sprintf("several columns are named %q", asked))
	}
	return noColumn, t.choose(r, fmt.Sprintf("it has no column %q", asked))
}

func (t *table) obviousColumn(r role) (int, error) {
	for _, names := range r.names {
		found := t.named(names...)
		if len(found) > 1 {
			return noColumn, t.unclear(r)
		}
		if len(found) == 1 {
			t.assume(r, found[0])
			return found[0], nil
		}
	}
	return noColumn, nil
}

func (t *table) assume(r role, column int) {
	name := ""
	if t.header != nil {
		name = ", " + quote(t.header.cell(column))
	}
	t.report.assume("the %s is taken from column %d%s; %s chooses another", r.noun, column+1, name, r.flag)
}

func (t *table) named(names ...string) (columns []int) {
	for column, cell := range t.header {
		if slices.Contains(names, normalise(string(cell))) {
			columns = append(columns, column)
		}
	}
	return columns
}

func (t *table) unclear(r role) error {
	return t.choose(r, "it is not clear which column holds the "+r.noun)
}

// choose is an error that lists the columns, by name or else by their first values.
func (t *table) choose(r role, problem string) error {
	shown := t.header
	if shown == nil {
		shown = t.sample
	}
	return r.choose(problem, shown, true)
}

func (r role) choose(problem string, shown row, numbered bool) error {
	var list []string
	for column, cell := range shown[:min(len(shown), maxListedColumns)] {
		if numbered {
			list = append(list, fmt.Sprintf("%d %s", column+1, quote(cell)))
		} else {
			list = append(list, quote(cell))
		}
	}
	if len(shown) > maxListedColumns {
		list = append(list, fmt.Sprintf("up to %d", len(shown)))
	}
	return fmt.Errorf("%s; try %s with one of: %s", problem, r.flag, strings.Join(list, ", "))
}
