package site

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/freshet-p2p/freshet/internal/content"
)

// The files at a site's root that hold its rules.
const (
	redirectsFile = "_redirects"
	headersFile   = "_headers"
)

const (
	// maxFile is how many bytes of each are read.
	maxFile = 1 << 20
	// maxLine is the most bytes in a line, and in a value made from one.
	maxLine = 16 << 10
	// maxRules is how many lines of each may be rules.
	maxRules = 20_000
	// maxProblems is how many lines of each are reported.
	maxProblems = 100
	// ruleOverhead is about what a rule takes in memory besides its text, and nameOverhead each name in it.
	ruleOverhead, nameOverhead = 256, 32
)

// Rules is a site's _redirects and _headers. It never changes once it is read.
type Rules struct {
	redirects []redirect
	headers   []headerRule
	// Problems is the lines that are passed over.
	Problems []Problem
	// Size is about how many bytes all this takes in memory.
	Size int
}

// Problem is a line that cannot be used.
type Problem struct {
	File   string
	Line   int // from 1
	Reason string
}

// ReadRules fails only if a block cannot be had. A site need have neither file.
func ReadRules(ctx context.Context, t *Tree) (*Rules, error) {
	redirects, err := t.read(ctx, redirectsFile)
	if err != nil {
		return nil, err
	}
	headers, err := t.read(ctx, headersFile)
	if err != nil {
		return nil, err
	}
	return parseRules(redirects, headers), nil
}

// read returns one byte more than maxFile of a file that is too long.
func (t *Tree) read(ctx context.Context, path string) (data []byte, err error) {
	defer func() {
		if errors.Is(err, content.ErrUnsupported) {
			data, err = nil, nil
		}
	}()
	at, err := t.file(ctx, nil, path)
	if at == nil {
		return nil, err
	}
	stream, err := content.Open(ctx, t.blocks, at.Entry().CID, content.NewReadAhead())
	if err != nil {
		return nil, err
	}
	r := stream.Reader(ctx, 0, min(stream.Size, maxFile+1))
	defer r.Close()
	return io.ReadAll(r)
}

func parseRules(redirects, headers []byte) *Rules {
	r := &Rules{Size: ruleOverhead}
	r.parse(redirectsFile, redirects, r.addRedirect)
	r.parse(headersFile, headers, (&headerParser{rules: r}).add)
	r.sortHeaders()
	return r
}

// parse gives add each line that is neither blank nor a comment.
func (r *Rules) parse(file string, data []byte, add func(line string) error) {
	problems := 0
	report := func(line int, reason string) {
		r.Problems = append(r.Problems, Problem{file, line, reason})
		r.Size += ruleOverhead + len(reason)
	}
	text := decode(data[:min(len(data), maxFile)])
	if len(data) > maxFile {
		text = text[:strings.LastIndexByte(text, '\n')+1] // half a rule could mean something else
	}
	r.Size += len(text)
	rules := 0
	for number, line := range lines(text) {
		if rules++; rules > maxRules {
			report(number, fmt.Sprintf("the file has over %d rules, so those from here on are not read; join some with * or placeholders", maxRules))
			return
		}
		r.Size += ruleOverhead + nameOverhead*(strings.Count(line, "/")+strings.Count(line, "="))
		err := add(line)
		if err == nil {
			continue
		}
		if problems++; problems < maxProblems {
			report(number, err.Error())
		} else if problems == maxProblems {
			report(number, err.Error()+" (later lines are not reported)")
		}
	}
	if len(data) > maxFile {
		report(strings.Count(text, "\n")+1, fmt.Sprintf("the file is over %d MiB long, so it is not read from here on; join some rules with * or placeholders", maxFile>>20))
	}
}

var errLongLine = fmt.Errorf("the line is over %d KiB long; shorten it", maxLine>>10)

// lines yields those that say something, with their numbers.
func lines(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		number := 0
		for line := range strings.SplitSeq(text, "\n") {
			number++
			if line = strings.TrimSpace(line); line != "" && line[0] != '#' && !yield(number, line) {
				return
			}
		}
	}
}

// asTyped undoes what editors add. A byte-order mark is anywhere once files have been joined.
var asTyped = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\ufeff", "", "\u200b", "", "\x1a", "", "\u00a0", " ")

// decode returns a text file as UTF-8 with Unix line ends.
func decode(data []byte) string {
	var from encoding.Encoding
	switch {
	case len(data) < 2:
	case bytes.HasPrefix(data, []byte("\xfe\xff")), data[0] == 0:
		from = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case bytes.HasPrefix(data, []byte("\xff\xfe")), data[1] == 0:
		from = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	}
	if from != nil {
		data, _ = from.NewDecoder().Bytes(data) // it replaces what it cannot read
	}
	var text strings.Builder
	for line := range bytes.Lines(data) {
		if !utf8.Valid(line) {
			line, _ = charmap.Windows1252.NewDecoder().Bytes(bytes.TrimPrefix(line, []byte("\ufeff"))) // likewise
		}
		text.Write(line)
	}
	return asTyped.Replace(text.String())
}
