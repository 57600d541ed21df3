package trace

import (
	"errors"
	"fmt"
	"unicode/utf8"
)

// maxSize is the largest size of an object; greater ones are cut to it.
const maxSize = 1 << 53

// tableDecoder reads a request from each row of a table.
type tableDecoder struct {
	table               *table
	key, size, time, op int // columns
	ops                 operations
	keys                keyTable
}

func newTableDecoder(t *table, options Options, ops operations) (*tableDecoder, error) {
	if t.sample == nil {
		return nil, t.report.nothingIn("requests")
	}
	d := &tableDecoder{table: t, ops: ops, keys: keyTable{}}
	var err error
	if t.width() > 1 || options.KeyColumn != "" {
		if d.key, err = t.column(keyRole, options.KeyColumn); err != nil {
			return nil, err
		}
	} else if t.header != nil {
		t.report.assume("%s is taken for a header, not a key", quote(t.header.cell(0)))
	}
	if d.key == noColumn {
		return nil, fmt.Errorf("%w (or --format keys, if each line is one key)", t.unclear(keyRole))
	}
	if d.size, err = t.column(sizeRole, options.SizeColumn); err != nil {
		return nil, err
	}
	if d.time, err = t.column(timeRole, options.TimeColumn); err != nil {
		return nil, err
	}
	if d.op, err = t.column(opRole, options.OpColumn); err != nil {
		return nil, err
	}
	if d.op == noColumn && options.WriteOps != "" {
		return nil, t.unclear(opRole)
	}
	if t.header == nil && t.width() > 1 {
		t.report.assume("no header was found, so the row with the key %s is the first request", quote(t.sample.cell(d.key)))
	}
	return d, nil
}

func (d *tableDecoder) decode() (Request, error) {
	for {
		if err := d.table.next(); err != nil {
			return Request{}, err
		}
		if request, err := d.decodeRow(); !errors.Is(err, errBadCell) {
			return request, err
		}
	}
}

func (d *tableDecoder) decodeRow() (request Request, err error) {
	t := d.table
	key := t.row.cell(d.key)
	switch {
	case len(key) == 0:
		t.skip(fmt.Sprintf("it has no key in column %d", d.key+1))
		return request, errBadCell
	case isDamaged(key):
		t.skip("a spreadsheet has replaced its key with " + quote(key))
		return request, errBadCell
	case !utf8.Valid(key):
		t.report.count(keptAnyway, t.line, "its key is not UTF-8, and keys are compared byte for byte")
	}
	size, err := t.number(d.size, sizeRole, parseNumber)
	if err != nil {
		return request, err
	}
	if request.Time, err = t.number(d.time, timeRole, parseTime); err != nil {
		return request, err
	}
	request.Size = int64(min(size, maxSize))
	request.Write = d.op != noColumn && d.ops.isWrite(t.row.cell(d.op), t.line)
	request.Key, err = d.keys.number(key)
	return request, err
}
