package home

import (
	"github.com/freshet-p2p/freshet/internal/names"
)

// Held is a version that the node keeps whole because its publisher asked for copies.
type Held struct {
	Name   names.Name `json:"-"`
	Record []byte     `json:"record"`
	Copies int        `json:"copies"`
	Bytes  int64      `json:"bytes"`
}

// AllHeld returns all of them.
func (h *Home) AllHeld() (all []Held, err error) {
	s := h.state.Load()
	for name := range s.scan(heldTable, "") {
		held := Held{Name: names.Name([]byte(name))}
		if err := s.load(heldTable, name, &held); err != nil {
			return nil, err
		}
		all = append(all, held)
	}
	return all, nil
}

// SaveHeld adds one, or replaces that of the same name.
func (h *Home) SaveHeld(held Held) error {
	return h.update(func(tx *transaction) error { return tx.save(heldTable, string(held.Name[:]), held) })
}

// DeleteHeld removes one, if it is there.
func (h *Home) DeleteHeld(name names.Name) error { return h.delete(heldTable, string(name[:])) }
