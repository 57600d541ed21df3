package trace

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"time"
)

// logEntry is what a line of a server's log says.
type logEntry struct {
	key, op []byte
	size    int64
	time    float64
	doubt   string // why the key may be wrong, if it may
}

// A logParser's error skips the line, and is told as the cause.
type logParser func(text []byte) (logEntry, error)

// errDirective is for a line that belongs to the format but is no request.
var errDirective = errors.New("directive")

// fatalError is for a line after which the log cannot be read.
type fatalError struct{ error }

// logDecoder reads a log with a request on each line.
type logDecoder struct {
	lines *lines
	parse logParser
	ops   operations
	keys  keyTable
}

func newLogDecoder(lines *lines, parse logParser, ops operations) *logDecoder {
	return &logDecoder{lines: lines, parse: parse, ops: ops, keys: keyTable{}}
}

func (d *logDecoder) decode() (Request, error) {
	for {
		l, err := d.lines.next()
		if err != nil {
			return Request{}, err
		}
		entry, err := d.parse(l.text)
		if _, fatal := errors.AsType[fatalError](err); fatal {
			return Request{}, fmt.Errorf("line %d: %w", l.number, err)
		}
		switch {
		case errors.Is(err, errDirective):
			continue
		case err != nil:
			d.lines.report.count(skipped, l.number, err.Error())
			continue
		case entry.doubt != "":
			d.lines.report.count(keptAnyway, l.number, entry.doubt)
		}
		key, err := d.keys.number(entry.key)
		return Request{Key: key, Size: entry.size, Time: entry.time, Write: d.ops.isWrite(entry.op, l.number)}, err
	}
}

var (
	space           = []byte(" ")
	errNotCLF       = errors.New(`it is not of the form HOST - - [TIME] "METHOD URL" STATUS SIZE`)
	errNotWikibench = errors.New("it is not of the form COUNTER TIME URL FLAG")
)

const clfTime = "02/Jan/2006:15:04:05 -0700"

// clfParser parses the Common Log Format, and ignores what Combined Log Format adds.
type clfParser struct {
	// Neighbouring lines tend to share their time, which is slow to parse.
	stamp   string
	seconds float64
}

func (p *clfParser) parse(text []byte) (logEntry, error) {
	before, rest, _ := bytes.Cut(text, []byte(`] "`))
	open := bytes.LastIndexByte(before, '[')
	request, rest, closed := cutQuoted(rest)
	if open < 0 || !closed {
		return logEntry{}, errNotCLF
	}
	if stamp := before[open+1:]; p.stamp == "" || p.stamp != string(stamp) {
		t, err := time.Parse(clfTime, string(stamp))
		if err != nil {
			return logEntry{}, fmt.Errorf("the time %s is not like 31/Jan/2006:15:04:05 -0700", quote(stamp))
		}
		p.stamp, p.seconds = string(stamp), unixSeconds(t)
	}
	method, url, _ := bytes.Cut(request, space)
	if version := bytes.LastIndex(url, []byte(" HTTP/")); version >= 0 {
		url = url[:version]
	}
	if url = bytes.TrimSpace(url); len(url) == 0 {
		return logEntry{}, fmt.Errorf("the request %s has no URL", quote(request))
	}
	_, rest, _ = bytes.Cut(rest, space)
	sent, _, _ := bytes.Cut(rest, space)
	size, _ := strconv.ParseUint(string(sent), 10, 63) // "-" if nothing was sent
	return logEntry{key: url, op: method, size: int64(size), time: p.seconds}, nil
}

// cutQuoted cuts at the quote that closes a request: the one before its status.
// Old servers did not escape the quotes in a URL.
func cutQuoted(text []byte) (quoted, rest []byte, closed bool) {
	for i := 0; i+2 < len(text); i++ {
		if text[i] == '"' && text[i+1] == ' ' && (isDigit(text[i+2]) || text[i+2] == '-') {
			return text[:i], text[i+2:], true
		}
	}
	return nil, nil, false
}

// parseWikibench parses a counter, a Unix time, a URL, and "-" or "save".
func parseWikibench(text []byte) (logEntry, error) {
	fields := bytes.Fields(text)
	if len(fields) != 4 || !isDigit(fields[0][0]) {
		return logEntry{}, errNotWikibench
	}
	flag := fields[3]
	seconds, ok := parseFinite(fields[1])
	if !ok || string(flag) != "-" && !bytes.EqualFold(flag, []byte("save")) {
		return logEntry{}, errNotWikibench
	}
	return logEntry{key: fields[2], op: flag, time: seconds}, nil
}
