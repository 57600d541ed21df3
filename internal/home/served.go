package home

import (
	"bytes"
	"fmt"

	"github.com/freshet-p2p/freshet/internal/names"
)

// maxServed bounds the names whose served version is remembered. Forgetting one
// would break the session guarantee, so past the bound new names are refused.
const maxServed = 1_000_000

// Served returns the newest version of a name that this node has served. Its Record
// is nil if there is none.
func (h *Home) Served(name names.Name) (v names.Version, err error) {
	if signed := h.state.Load().get(servedTable, string(name[:])); signed != nil {
		v, err = names.Reread(name, signed)
	}
	if err != nil {
		return v, fmt.Errorf("read the version last served from the home: %w", err)
	}
	return v, nil
}

// SomeServed is [Home.Served] for up to limit names. It passes over a damaged record.
func (h *Home) SomeServed(limit int) (served []names.Version) {
	for key, signed := range h.state.Load().scan(servedTable, "") {
		if len(served) == limit {
			break
		}
		var name names.Name
		copy(name[:], key)
		if v, err := names.Reread(name, signed); err == nil {
			served = append(served, v)
		}
	}
	return served
}

// SaveServed notes that a version is about to be served, in place of an older one.
func (h *Home) SaveServed(v names.Version) error {
	return h.update(func(tx *transaction) error {
		tx.put(servedTable, string(v.Record.Name[:]), bytes.Clone(v.Record.Signed))
		if tx.tables[servedTable].Len() > maxServed {
			return fmt.Errorf("it has served %d names, which is the most; serve others from a new home", maxServed)
		}
		return nil
	})
}
