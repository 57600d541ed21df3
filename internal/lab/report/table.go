package report

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/freshet-p2p/freshet/internal/lab"
)

// column is a heading, and how to get a row's cell: empty if it has no such figure.
type column struct {
	heading string
	cell    func(lab.Row) string
}

// keyColumns tell the rows apart. They hold numbers and the experiment's own words, and
// never the user's text, so nothing in them can drive a terminal or a spreadsheet.
func (r Report) keyColumns() []column {
	columns := []column{{"scheme", func(row lab.Row) string { return row.Scheme }}}
	for i, name := range r.sweptNames() {
		columns = append(columns, column{name, func(row lab.Row) string { return row.Swept[i].String() }})
	}
	return columns
}

func (r Report) grid(columns []column) [][]string {
	lines := make([][]string, 1+len(r.Rows))
	for _, c := range columns {
		lines[0] = append(lines[0], c.heading)
		for i, row := range r.Rows {
			lines[1+i] = append(lines[1+i], c.cell(row))
		}
	}
	return lines
}

// Table writes aligned columns, with the paper's values to the right of ours.
func (r Report) Table(w io.Writer) error {
	columns := r.keyColumns()
	for _, m := range r.shownMetrics() {
		width := 0 // of the intervals, so that the means line up
		for _, row := range r.Rows {
			width = max(width, len(interval(row, m.Name, m.Decimals)))
		}
		columns = append(columns, column{m.Name, func(row lab.Row) string {
			if ci := interval(row, m.Name, m.Decimals); ci != "" {
				return fmt.Sprintf("%s ± %*s", mean(row, m.Name, m.Decimals), width, ci)
			}
			return cmp.Or(mean(row, m.Name, m.Decimals), "-")
		}})
		if r.inPaper(m) {
			columns = append(columns, column{"paper", func(row lab.Row) string { return cmp.Or(paper(row, m.Name), "-") }})
		}
	}
	_, err := io.WriteString(w, align(r.grid(columns)))
	return err
}

// align sets the first column to the left and the others, the numbers, to the right.
func align(lines [][]string) string {
	widths := make([]int, len(lines[0]))
	for _, line := range lines {
		for i, cell := range line {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	var b strings.Builder
	for _, line := range lines {
		fmt.Fprintf(&b, "%-*s", widths[0], line[0])
		for i := 1; i < len(line); i++ {
			fmt.Fprintf(&b, "  %*s", widths[i], line[i])
		}
		b.WriteByte('\n')
	}
	return b.String()
}

// CSV writes a header and the rows at full precision. A metric is followed by NAME_ci95
// if there were several runs, and by NAME_paper if the paper gives it.
func (r Report) CSV(w io.Writer) error {
	columns := r.keyColumns()
	for _, m := range r.dataMetrics() {
		columns = append(columns, column{m.Name, func(row lab.Row) string { return mean(row, m.Name, exact) }})
		if r.Runs > 1 {
			columns = append(columns, column{m.Name + "_ci95", func(row lab.Row) string { return interval(row, m.Name, exact) }})
		}
		if r.inPaper(m) {
			columns = append(columns, column{m.Name + "_paper", func(row lab.Row) string { return paper(row, m.Name) }})
		}
	}
	return csv.NewWriter(w).WriteAll(r.grid(columns))
}

// exact, as a number of decimals, is as many as the value needs.
const exact = -1

func decimal(x float64, decimals int, present bool) string {
	if !present {
		return ""
	}
	return strconv.FormatFloat(x, 'f', decimals, 64)
}

func mean(row lab.Row, metric string, decimals int) string {
	e, ok := row.Metrics[metric]
	return decimal(e.Mean, decimals, ok)
}

func interval(row lab.Row, metric string, decimals int) string {
	e := row.Metrics[metric]
	return decimal(e.CI95, decimals, e.HasCI)
}

// paper keeps the digits that the paper printed.
func paper(row lab.Row, metric string) string {
	x, ok := row.Paper[metric]
	return decimal(x, exact, ok)
}
