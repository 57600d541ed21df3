package home

import (
	"go.etcd.io/bbolt"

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
	err = h.db.View(func(tx *bbolt.Tx) error {
		held := tx.Bucket(heldBucket)
		return held.ForEach(func(name, _ []byte) error {
			var entry Held
			copy(entry.Name[:], name)
			err := load(held, string(name), &entry)
			all = append(all, entry)
			return err
		})
	})
	return all, err
}

// SaveHeld adds one, or replaces that of the same name.
func (h *Home) SaveHeld(held Held) error {
	return h.update(func(tx *bbolt.Tx) error { return save(tx.Bucket(heldBucket), string(held.Name[:]), held) })
}

// DeleteHeld removes one, if it is there.
func (h *Home) DeleteHeld(name names.Name) error {
	return h.update(func(tx *bbolt.Tx) error { return tx.Bucket(heldBucket).Delete(name[:]) })
}
