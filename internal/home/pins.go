package home

import (
	"github.com/ipfs/go-cid"
)

// Pin is content that the node keeps for good.
type Pin struct {
	// Ref is /ipfs/CID[/path], or /ipns/NAME[/path] for a name that is followed.
	Ref string `json:"-"`
	// Root is the file or folder that is kept whole, and Version the name's version
	// that it is from.
	Root    cid.Cid `json:"root"`
	Version uint64  `json:"version,omitempty"`
	// Executables is the CID of that version's list of them, if it has one.
	Executables []byte `json:"executables,omitempty"`
	// Via are the blocks on the path to Root, which are kept too.
	Via [][]byte `json:"via,omitempty"`
	// Partial says that Root is not whole, and that only the blocks in Via are kept.
	Partial bool `json:"partial,omitempty"`
}

// Pins returns all of them, in order of Ref.
func (h *Home) Pins() (all []Pin, err error) {
	s := h.state.Load()
	for ref := range s.scan(pinsTable, "") {
		pin := Pin{Ref: ref}
		if err := s.load(pinsTable, ref, &pin); err != nil {
			return nil, err
		}
		all = append(all, pin)
	}
	return all, nil
}

// Pin returns the pin of a reference. Its Root is undefined if there is none.
func (h *Home) Pin(ref string) (Pin, error) {
	pin := Pin{Ref: ref}
	err := h.state.Load().load(pinsTable, ref, &pin)
	return pin, err
}

// SavePins adds pins, or moves them on to later versions: all of them, or none.
func (h *Home) SavePins(pins ...Pin) error {
	return h.update(func(tx *transaction) error {
		for _, p := range pins {
			if err := savePin(tx, p); err != nil {
				return err
			}
		}
		return nil
	})
}

func savePin(tx *transaction, p Pin) error {
	var old Pin
	if err := tx.load(pinsTable, p.Ref, &old); err != nil || old.Version > p.Version {
		return err
	}
	deleteUnfinished(tx, p.Ref)
	return tx.save(pinsTable, p.Ref, p)
}

// DeletePin removes a pin, finished or not, and reports whether there was one.
func (h *Home) DeletePin(ref string) (existed bool, err error) {
	err = h.update(func(tx *transaction) error {
		begun := deleteUnfinished(tx, ref)
		existed = tx.delete(pinsTable, ref) || begun
		return nil
	})
	return existed, err
}
