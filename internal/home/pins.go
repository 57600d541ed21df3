package home

import (
	"github.com/ipfs/go-cid"
	"go.etcd.io/bbolt"
)

// Pin is content that the node keeps for good.
type Pin struct {
	// Ref is /ipfs/CID[/path], or /ipns/NAME[/path] for a name that is followed.
	Ref string `json:"-"`
	// Root is the file or folder that is kept whole, and Version the name's version
	// that it is from.
	Root    cid.Cid `json:"root"`
	Version uint64  `json:"version,omitempty"`
	// Via are the blocks on the path to Root, which are kept too.
	Via [][]byte `json:"via,omitempty"`
}

// Pins returns all of them, in order of Ref.
func (h *Home) Pins() (all []Pin, err error) {
	err = h.db.View(func(tx *bbolt.Tx) error {
		pins := tx.Bucket(pinsBucket)
		return pins.ForEach(func(ref, _ []byte) error {
			all = append(all, Pin{Ref: string(ref)})
			return load(pins, string(ref), &all[len(all)-1])
		})
	})
	return all, err
}

// SavePins adds pins, or moves them on to later versions: all of them, or none.
func (h *Home) SavePins(pins ...Pin) error {
	return h.update(func(tx *bbolt.Tx) error {
		for _, p := range pins {
			if err := savePin(tx, p); err != nil {
				return err
			}
		}
		return nil
	})
}

func savePin(tx *bbolt.Tx, p Pin) error {
	var old Pin
	if err := load(tx.Bucket(pinsBucket), p.Ref, &old); err != nil || old.Version > p.Version {
		return err
	}
	if _, err := deleteUnfinished(tx, p.Ref); err != nil {
		return err
	}
	return save(tx.Bucket(pinsBucket), p.Ref, p)
}

// DeletePin removes a pin, finished or not, and reports whether there was one.
func (h *Home) DeletePin(ref string) (existed bool, err error) {
	err = h.update(func(tx *bbolt.Tx) error {
		if existed, err = deleteUnfinished(tx, ref); err != nil {
			return err
		}
		existed = existed || tx.Bucket(pinsBucket).Get([]byte(ref)) != nil
		return tx.Bucket(pinsBucket).Delete([]byte(ref))
	})
	return existed, err
}
