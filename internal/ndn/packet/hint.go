package packet

import "iter"

// Hint is the value of a ForwardingHint, as it is on the wire: names under which a producer
// can be reached, the preferred one first. "" is no hint.
type Hint string

// typeDelegation wraps each name, after a preference, in hints as they were until 2021.
const typeDelegation = 31

// NewHint returns a hint of these names.
func NewHint(names ...Name) Hint {
	var b []byte
	for _, name := range names {
		b = name.AppendWire(b)
	}
	return Hint(b)
}

// Names yields the hint's names, and passes over whatever else is in it.
func (h Hint) Names() iter.Seq[Name] {
	return func(yield func(Name) bool) {
		for h != "" {
			typ, start, end, err := header(h)
			if err != nil || end > len(h) || typ == typeName && !yield(Name(h[start:end])) {
				return
			}
			if typ == typeDelegation {
				end = start // its fields come next
			}
			h = h[end:]
		}
	}
}
