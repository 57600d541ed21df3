package topology

import (
	"cmp"
	"html"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxGMLDepth bounds the nesting of lists.
const maxGMLDepth = 64

// gmlList is a list that is open: key [ key value ... ].
type gmlList struct {
	key                             string
	line                            int
	id, label, name, source, target string
}

func (l *gmlList) set(key, value string) {
	switch key {
	case "id":
		l.id = value
	case "label":
		l.label = value
	case "name":
		l.name = value
	case "source":
		l.source = value
	case "target":
		l.target = value
	}
}

func (d *draft) readGML(text string) error {
	s := gmlScanner{rest: text, line: 1}
	open := []gmlList{{}} // the file itself, and then the lists within
	for {
		key, err := s.next()
		top := &open[len(open)-1]
		switch {
		case err != nil:
			return err
		case key.end() && len(open) > 1:
			return faultAt(top.line, "the list %.40q is never closed; add its ], or check that the file is whole", top.key)
		case key.end():
			return nil
		case key.is("]") && len(open) == 1:
			return faultAt(key.line, "this ] closes nothing; remove it, or add the [ that is missing above")
		case key.is("]"):
			if len(open) == 3 && open[1].key == "graph" {
				if err := d.addGML(*top); err != nil {
					return err
				}
			}
			open = open[:len(open)-1]
			continue
		case !key.word():
			return faultAt(key.line, "%.40q stands where a key should; check the quotes, and that each key before it has one value", key.text)
		}
		value, err := s.next()
		name := strings.ToLower(key.text)
		switch {
		case err != nil:
			return err
		case value.end(), value.is("]"):
			return faultAt(key.line, "the key %.40q has no value; give it one, in quotes if it has spaces", key.text)
		case !value.is("["):
			top.set(name, value.text)
		case len(open) == maxGMLDepth, len(open) > 2 && (name == "node" || name == "edge") && (top.key == "node" || top.key == "edge"):
			return faultAt(top.line, "the list %.40q is still open on line %d; add its ]", top.key, key.line)
		default:
			open = append(open, gmlList{key: name, line: key.line})
		}
	}
}

func (d *draft) addGML(l gmlList) error {
	switch l.key {
	case "node":
		return d.addNode(draftNode{l.line, l.id, cmp.Or(l.label, l.name)})
	case "edge":
		return d.addLink(draftLink{l.line, l.source, l.target})
	}
	return nil
}

type gmlToken struct {
	text   string
	quoted bool
	line   int
}

func (t gmlToken) is(text string) bool { return !t.quoted && t.text == text }
func (t gmlToken) end() bool           { return t.is("") }

func (t gmlToken) word() bool {
	first, _ := utf8.DecodeRuneInString(t.text)
	return !t.quoted && (unicode.IsLetter(first) || first == '_')
}

type gmlScanner struct {
	rest string
	line int
}

// take moves on by n bytes, or to the end if n is negative.
func (s *gmlScanner) take(n int) (taken string) {
	if n < 0 {
		n = len(s.rest)
	}
	taken, s.rest = s.rest[:n], s.rest[n:]
	s.line += strings.Count(taken, "\n")
	return taken
}

func (s *gmlScanner) next() (gmlToken, error) {
	for {
		s.take(strings.IndexFunc(s.rest, func(r rune) bool { return !unicode.IsSpace(r) }))
		if !strings.HasPrefix(s.rest, "#") {
			break
		}
		s.take(strings.IndexByte(s.rest, '\n'))
	}
	t := gmlToken{line: s.line}
	switch first, size := utf8.DecodeRuneInString(s.rest); first {
	case '[', ']':
		t.text = s.take(size)
	case '"', '“': // the second is a word processor's
		closing := `"`
		if first == '“' {
			closing = "”"
		}
		s.take(size)
		end := strings.Index(s.rest, closing)
		// A string may span lines, but one that runs up to another's opening quote has lost its own.
		if end < 0 || strings.Contains(s.rest[:end], "\n") && startsWithText(s.rest[end+len(closing):]) {
			return t, faultAt(t.line, "a string is never closed; add its quote")
		}
		t.text, t.quoted = html.UnescapeString(s.take(end)), true
		s.take(len(closing))
	default:
		t.text = s.take(strings.IndexFunc(s.rest, endsWord))
	}
	return t, nil
}

func endsWord(r rune) bool { return unicode.IsSpace(r) || r == '[' || r == ']' || r == '"' }

func startsWithText(s string) bool {
	first, size := utf8.DecodeRuneInString(s)
	return size > 0 && !endsWord(first)
}
