package trace

import (
	"bytes"
	"slices"
	"strings"
)

// maxPreamble is how many lines may stand above a table's data, its header included.
const maxPreamble = 20

// role is what a column is for.
type role struct {
	noun, flag string
	// names are the headers that make it obvious, normalised. One in an earlier
	// group outranks those in later ones.
	names [][]string
}

var (
	keyRole = role{"key", "--key-column", [][]string{
		{"key", "keys", "cachekey", "url", "uri", "requesturl", "requesturi", "lbn", "lba", "objid", "objectid", "videoid", "itemid", "cid"},
		{"id", "path", "object", "obj", "item", "block", "page", "file", "filename"},
	}}
	weightRole = role{"weight", "--weight-column", [][]string{
		{"weight", "weights", "popularity", "probability"},
		{"views", "count", "hits", "requests", "frequency", "downloads"},
	}}
	opRole   = role{"operation", "--op-column", [][]string{{"op", "operation", "opcode", "method", "rw"}}}
	sizeRole = role{noun: "size", flag: "--size-column"}
	timeRole = role{noun: "time", flag: "--time-column"}

	// headerWords mark a row as a header.
	headerWords = slices.Concat(slices.Concat(keyRole.names, weightRole.names, opRole.names,
		[][]string{{"size", "bytes", "time", "timestamp", "date"}})...)

	namePunctuation = strings.NewReplacer(" ", "", "_", "", "-", "", "#", "")
)

// normalise makes "Object ID", "object_id" and "# object-id" one name.
func normalise(name string) string { return namePunctuation.Replace(strings.ToLower(name)) }

// isFieldsSign reports whether cell announces a header, as in Zeek's logs and the W3C's.
func isFieldsSign(cell []byte) bool {
	return bytes.EqualFold(bytes.TrimSuffix(cell, []byte(":")), []byte("#fields"))
}

// outline is how a table starts.
type outline struct {
	rows    []row
	width   int    // of most rows
	numbers []bool // by column: it holds numbers
}

func newOutline(rows []row) outline {
	o := outline{rows: rows}
	widths := map[int]int{}
	for _, r := range rows {
		if widths[len(r)]++; len(r) > 0 && (o.width == 0 || widths[len(r)] >= widths[o.width]) {
			o.width = len(r)
		}
	}
	// The later rows are clear of titles, and a few of their cells may be bad.
	o.numbers = make([]bool, o.width)
	for column := range o.numbers {
		var filled, numbers int
		for _, r := range rows[min(len(rows)/2, maxPreamble):] {
			if cell := r.cell(column); len(cell) > 0 {
				if filled++; numeric.Match(cell) {
					numbers++
				}
			}
		}
		o.numbers[column] = numbers*10 > filled*9
	}
	return o
}

// layout finds the row of the header (-1 if there is none) and the first of data.
func (o outline) layout(head []line, asked []string) (header, data int) {
	preamble := o.rows[:min(len(o.rows), maxPreamble)]
	data = max(slices.IndexFunc(preamble, o.isData), 0)
	header, best := -1, 0
	for i, r := range preamble {
		// In a bare list of words, only its place tells a header from a key.
		placed := o.width > 1 || i == 0 || i < data || head[i].number > head[i-1].number+1
		if score := o.headerScore(i, asked); score > best && placed && r.filled() >= min(o.width, 2) {
			header, best = i, score
		}
	}
	if header < 0 {
		if data > 0 && o.rows[data-1].filled() >= o.width && !o.rows[data-1].hasNumber() {
			return data - 1, data
		}
		return -1, data
	}
	if data == header+2 && !o.rows[header+1].hasNumber() {
		return header, data // past a row of units
	}
	return header, header + 1
}

// isData reports whether r is unlike a title or a header.
func (o outline) isData(r row) bool {
	if r.filled() < min(o.width, 2) {
		return false
	}
	for column, numbers := range o.numbers {
		if numbers && numeric.Match(r.cell(column)) {
			return true
		}
	}
	return !slices.Contains(o.numbers, true)
}

// headerScore counts a row's cells that name a column. One that the user asked for
// outweighs the rest, and one that recurs in its column is a value.
func (o outline) headerScore(i int, asked []string) (score int) {
	r := o.rows[i]
	if isFieldsSign(r.cell(0)) {
		score = o.width
	}
	for column, cell := range r {
		name := normalise(string(cell))
		wanted := !numeric.Match(cell) && slices.ContainsFunc(asked, func(a string) bool { return normalise(a) == name })
		if name == "" || !wanted && (!slices.Contains(headerWords, name) || r.hasNumber()) {
			continue
		}
		recurs := slices.ContainsFunc(o.rows[i+1:], func(later row) bool {
			return bytes.Equal(later.cell(column), cell) && (len(r) == 1 || !slices.EqualFunc(later, r, bytes.Equal))
		})
		switch {
		case wanted:
			score += 1 + o.width
		case !recurs:
			score++
		}
	}
	return score
}
