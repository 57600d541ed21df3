// Package config reads a flat TOML file as people save it, and keeps each key's line.
package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxSize is the most bytes in a file.
const maxSize = 1 << 20

// Setting is one key of a file.
type Setting struct {
	// Key is in lower case, with hyphens for underscores.
	Key string
	// Values has one element, unless the value was a list. Each is as it would be typed.
	Values []string
	Line   int
}

// Read returns a file's settings in order. An error names the file, and the line if it can.
func Read(path string) ([]Setting, error) {
	text, err := readText(path)
	if err != nil {
		return nil, fmt.Errorf("read the configuration: %w; check its path and permissions", err)
	}
	if len(text) > maxSize {
		return nil, fmt.Errorf("%s is over %d bytes long; is it the configuration file?", path, maxSize)
	}
	settings, line, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s, line %d: %w", path, line, err)
	}
	return settings, nil
}

// readText undoes what Windows does to a file: a byte-order mark, UTF-16 and CRLF.
func readText(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(f, utf.BOMOverride(transform.Nop)), 2*maxSize+1))
	return []byte(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text))), err
}

func parse(text []byte) (settings []Setting, line int, err error) {
	for i, row := range bytes.Split(text, []byte("\n")) {
		if !utf8.Valid(row) {
			return nil, i + 1, errors.New("this is not UTF-8; save the file as that")
		}
	}
	// The decoder checks everything, and only the parser under it knows where each key is.
	var decoded map[string]any
	if bad, ok := errors.AsType[*toml.DecodeError](toml.Unmarshal(text, &decoded)); ok {
		line, _ = bad.Position()
		return nil, line, fmt.Errorf("%s; %s", strings.TrimPrefix(bad.Error(), "toml: "), mendFor(text, line))
	}
	var p unstable.Parser
	for p.Reset(text); p.NextExpression(); {
		expression := p.Expression()
		keys := expression.Key()
		keys.Next()
		s := Setting{Key: strings.ReplaceAll(strings.ToLower(string(keys.Node().Data)), "_", "-"), Line: p.Shape(keys.Node().Raw).Start.Line}
		if expression.Kind != unstable.KeyValue || keys.Next() {
			return nil, s.Line, errors.New("there are no tables or dotted keys; write each key at the top, as in cache = \"2GiB\"")
		}
		if i := slices.IndexFunc(settings, func(other Setting) bool { return other.Key == s.Key }); i >= 0 {
			return nil, s.Line, fmt.Errorf("%q is set on line %d already; remove one of the two", s.Key, settings[i].Line)
		}
		if s.Values, err = valuesOf(expression.Value()); err != nil {
			return nil, s.Line, fmt.Errorf("%q %w", s.Key, err)
		}
		settings = append(settings, s)
	}
	return settings, 0, p.Error()
}

func mendFor(text []byte, line int) string {
	switch lines := strings.Split(string(text), "\n"); {
	case line > len(lines):
	case strings.Contains(lines[line-1], `\`):
		return backslashMend
	case strings.Contains(lines[line-1], "\u00a0"):
		return "put a plain space in place of the no-break space"
	}
	return `write each key once, as key = "value", with straight quotes`
}

const backslashMend = "put a path with backslashes in single quotes"

func valuesOf(value *unstable.Node) (values []string, err error) {
	switch value.Kind {
	case unstable.String:
		// As in "C:\temp", which is valid TOML and holds a tab.
		if bytes.ContainsFunc(value.Data, unicode.IsControl) {
			return nil, errors.New("holds a control character; keep it on one line, and " + backslashMend)
		}
		return []string{string(value.Data)}, nil
	case unstable.Integer, unstable.Float, unstable.Bool:
		return []string{strings.ReplaceAll(string(value.Data), "_", "")}, nil
	case unstable.Array:
		for elements := value.Children(); elements.Next(); {
			more, err := valuesOf(elements.Node())
			if err != nil {
				return nil, err
			}
			values = append(values, more...)
		}
		return values, nil
	}
	return nil, errors.New("is not text, a number, true, false or a list of them; put its value in quotes")
}
