package packet

import (
	"crypto/sha256"
	"errors"
	"iter"
	"math"
	"strings"
)

// Name is a name's components as they are on the wire, one after another. So it is a
// map key, its order as a string is NDN's canonical order, and "" is the name "/".
// Make one with [ParseName] or [Name.Append].
type Name string

// Component is one element of a name.
type Component struct {
	Type  uint16
	Value string
}

// Component types.
const (
	TypeDigest           = 1
	TypeParametersDigest = 2
	TypeGeneric          = 8
	TypeKeyword          = 32
	TypeSegment          = 50
	TypeVersion          = 54
)

// Generic returns an ordinary component.
func Generic(value string) Component { return Component{TypeGeneric, value} }

// Numbered returns a component that holds a number, such as a segment or a version.
func Numbered(typ uint16, v uint64) Component {
	var room [10]byte
	const headerSize = 2 // as a generic component's type and the length take one byte each
	return Component{typ, string(AppendNumber(room[:0], TypeGeneric, v)[headerSize:])}
}

// Number returns the number in a component of the given type. It accepts only what
// [Numbered] makes, so one number has one name.
func (c Component) Number(typ uint16) (uint64, bool) {
	v, err := number(c.Value)
	return v, err == nil && c == Numbered(typ, v)
}

// Append returns the name followed by the components.
func (n Name) Append(components ...Component) Name {
	b := append(make([]byte, 0, 128), n...)
	for _, c := range components {
		b = AppendElement(b, uint32(c.Type), c.Value)
	}
	return Name(b)
}

// HasPrefix reports whether the name starts with every component of prefix.
func (n Name) HasPrefix(prefix Name) bool { return strings.HasPrefix(string(n), string(prefix)) }

// Cut splits off the first component. It reports false if there is none.
func (n Name) Cut() (first Component, rest Name, ok bool) {
	typ, start, end, err := header(n)
	if err != nil || end > len(n) || typ > math.MaxUint16 {
		return Component{}, n, false
	}
	return Component{uint16(typ), string(n[start:end])}, n[end:], true
}

// Components yields the components from first to last.
func (n Name) Components() iter.Seq[Component] {
	return func(yield func(Component) bool) {
		c, rest, ok := n.Cut()
		for ok && yield(c) {
			c, rest, ok = rest.Cut()
		}
	}
}

// Prefixes yields the name itself, then each shorter prefix, and "/" last.
func (n Name) Prefixes() iter.Seq[Name] {
	return func(yield func(Name) bool) {
		ends := make([]int, 1, 24)
		for _, rest, ok := n.Cut(); ok; _, rest, ok = rest.Cut() {
			ends = append(ends, len(n)-len(rest))
		}
		for i := len(ends) - 1; i >= 0; i-- {
			if !yield(n[:ends[i]]) {
				return
			}
		}
	}
}

// CutLast splits off the last component. It reports false if there is none.
func (n Name) CutLast() (parent Name, last Component, ok bool) {
	for rest := n; ; {
		c, after, more := rest.Cut()
		if !more {
			return parent, last, ok
		}
		parent, last, ok, rest = n[:len(n)-len(rest)], c, true, after
	}
}

// SplitDigest splits off a final implicit digest. Without one it returns the whole
// name and false.
func (n Name) SplitDigest() (rest Name, digest [sha256.Size]byte, ok bool) {
	rest, last, _ := n.CutLast()
	if last.Type != TypeDigest {
		return n, digest, false
	}
	copy(digest[:], last.Value)
	return rest, digest, true
}

// AppendWire appends the name as a Name element.
func (n Name) AppendWire(b []byte) []byte { return AppendElement(b, typeName, n) }

var errName = errors.New("the name is missing or has an invalid component")

// Name reads a Name element.
func (e Element) Name() (Name, error) {
	if e.Type != typeName {
		return "", errName
	}
	name := Name(e.Value)
	for rest := name; rest != ""; {
		c, after, ok := rest.Cut()
		if !ok || !c.valid() {
			return "", errName
		}
		rest = after
	}
	return name, nil
}

func (c Component) valid() bool {
	if c.Type == TypeDigest || c.Type == TypeParametersDigest {
		return len(c.Value) == sha256.Size
	}
	return c.Type != 0
}
