package trace

import (
	"bufio"
	"bytes"
	"cmp"
	"fmt"
	"io"
)

const (
	// maxLine is the longest line, in bytes, that is not skipped.
	maxLine = 256 << 10
	// headLines is how many lines are examined to tell the format and the header.
	headLines = 100
	// A text may have maxBinaryLines lines of binary data, as a crash leaves, and one in 1,000 more.
	maxBinaryLines = 8
)

var byteOrderMark = []byte("\ufeff")

type line struct {
	number int64
	text   []byte
}

// lines yields the lines of a text that are not blank, whether LF, CRLF or CR ends them.
type lines struct {
	scanner  *bufio.Scanner
	report   *report
	number   int64
	overlong bool   // the start of the line being scanned has been dropped
	ahead    []line // peeked at, and not yet taken
	binary   int64  // lines
	failure  error
}

func newLines(text io.Reader, report *report) *lines {
	l := &lines{scanner: bufio.NewScanner(text), report: report}
	l.scanner.Buffer(make([]byte, bufferSize), 2*maxLine)
	l.scanner.Split(l.split)
	return l
}

// split is a [bufio.SplitFunc].
func (l *lines) split(data []byte, atEOF bool) (int, []byte, error) {
	end := bytes.IndexAny(data, "\r\n")
	switch {
	case end < 0 && len(data) > maxLine:
		l.overlong = true
		return len(data) - 1, nil, nil
	case end < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case end < 0, data[end] == '\r' && end == len(data)-1 && !atEOF && end <= maxLine:
		return 0, nil, nil
	case bytes.HasPrefix(data[end:], []byte("\r\n")):
		return end + 2, data[:end], nil
	}
	return end + 1, data[:end], nil
}

func (l *lines) scan() (line, bool) {
	for l.failure == nil && l.scanner.Scan() {
		l.number++
		// Files that were joined have a mark at the start of each. A crash leaves zeros.
		text := bytes.TrimPrefix(bytes.Trim(l.scanner.Bytes(), "\x00"), byteOrderMark)
		switch {
		case bytes.IndexByte(text, 0) >= 0:
			l.overlong = false
			l.report.count(skipped, l.number, "it is not text")
			if l.binary++; l.binary > maxBinaryLines+l.number/1000 {
				l.failure = fmt.Errorf("line %d: it is binary data, as are %d lines before it; check that the file is a trace, in one encoding", l.number, l.binary-1)
			}
		case l.overlong || len(text) > maxLine:
			l.overlong = false
			l.report.count(skipped, l.number, fmt.Sprintf("it is longer than %d bytes", maxLine))
		case bytes.HasPrefix(text, []byte("```")):
			l.report.count(skipped, l.number, "it is a code fence")
		case len(bytes.TrimSpace(text)) > 0:
			return line{l.number, text}, true
		}
	}
	return line{}, false
}

// next takes a line, whose text is valid until the next call or peek.
func (l *lines) next() (line, error) {
	if len(l.ahead) > 0 {
		first := l.ahead[0]
		l.ahead = l.ahead[1:]
		return first, nil
	}
	if scanned, ok := l.scan(); ok {
		return scanned, nil
	}
	return line{}, cmp.Or(l.err(), io.EOF)
}

// peek returns up to n lines without taking them.
func (l *lines) peek(n int) []line {
	for len(l.ahead) < n {
		scanned, ok := l.scan()
		if !ok {
			break
		}
		l.ahead = append(l.ahead, line{scanned.number, bytes.Clone(scanned.text)})
	}
	return l.ahead[:min(n, len(l.ahead))]
}

func (l *lines) head() []line { return l.peek(headLines) }

// drop takes n lines that were peeked at.
func (l *lines) drop(n int) { l.ahead = l.ahead[n:] }

func (l *lines) err() error { return cmp.Or(l.failure, l.scanner.Err()) }
