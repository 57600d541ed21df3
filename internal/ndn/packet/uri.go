package packet

import (
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
)

// spellings are the component types that a URI writes as a word, with a number or a digest.
var spellings = [...]struct {
	word   string
	typ    uint16
	digest bool
}{
	{"sha256digest", TypeDigest, true},
	{"params-sha256", TypeParametersDigest, true},
	{"seg", TypeSegment, false},
	{"off", 52, false},
	{"v", TypeVersion, false},
	{"t", 56, false},
	{"seq", 58, false},
}

// ParseName reads a name's URI, such as /video/intro/v=3/seg=0.
func ParseName(uri string) (Name, error) {
	path, ok := strings.CutPrefix(strings.TrimPrefix(uri, "ndn:"), "/")
	if !ok {
		return "", fmt.Errorf("%q is not an NDN name; try starting it with /", uri)
	}
	var name Name
	for text := range strings.FieldsFuncSeq(path, func(r rune) bool { return r == '/' }) {
		c, ok := parseComponent(text)
		if !ok || !c.valid() {
			return "", fmt.Errorf("%q is not a component of an NDN name; try letters and digits, with %%XX for other bytes", text)
		}
		name = name.Append(c)
	}
	return name, nil
}

func parseComponent(text string) (Component, bool) {
	kind, value, typed := strings.Cut(text, "=")
	if !typed {
		kind, value = strconv.Itoa(TypeGeneric), text
	}
	for _, s := range spellings {
		switch {
		case kind == s.word && s.digest:
			digest, err := hex.DecodeString(value)
			return Component{s.typ, string(digest)}, err == nil
		case kind == s.word:
			v, err := strconv.ParseUint(value, 10, 64)
			return Numbered(s.typ, v), err == nil
		}
	}
	typ, err := strconv.ParseUint(kind, 10, 16)
	value, ok := unescape(value)
	return Component{uint16(typ), value}, ok && err == nil
}

// extraPeriods is added to a value of nothing but periods, since "." and ".." mean
// something else in a URI.
const extraPeriods = "..."

func onlyPeriods(s string) bool { return strings.Trim(s, ".") == "" }

func unescape(text string) (string, bool) {
	if onlyPeriods(text) {
		return strings.CutPrefix(text, extraPeriods)
	}
	var value []byte
	for {
		plain, rest, escaped := strings.Cut(text, "%")
		value = append(value, plain...)
		if !escaped {
			return string(value), true
		}
		b, err := hex.DecodeString(rest[:min(2, len(rest))])
		if err != nil || len(b) == 0 {
			return "", false
		}
		value, text = append(value, b...), rest[2:]
	}
}

// String returns the name's URI, which holds only printable ASCII.
func (n Name) String() string {
	if n == "" {
		return "/"
	}
	var uri []byte
	for c := range n.Components() {
		uri = c.appendURI(append(uri, '/'))
	}
	return string(uri)
}

func (c Component) appendURI(uri []byte) []byte {
	for _, s := range spellings {
		if c.Type != s.typ {
			continue
		}
		if s.digest {
			return fmt.Appendf(uri, "%s=%x", s.word, c.Value)
		}
		if v, ok := c.Number(s.typ); ok {
			return fmt.Appendf(uri, "%s=%d", s.word, v)
		}
	}
	if c.Type != TypeGeneric {
		uri = fmt.Appendf(uri, "%d=", c.Type)
	}
	if onlyPeriods(c.Value) {
		uri = append(uri, extraPeriods...)
	}
	for _, b := range []byte(c.Value) {
		if 'a' <= b && b <= 'z' || 'A' <= b && b <= 'Z' || '0' <= b && b <= '9' || strings.IndexByte("-._~", b) >= 0 {
			uri = append(uri, b)
		} else {
			uri = fmt.Appendf(uri, "%%%02X", b)
		}
	}
	return uri
}
