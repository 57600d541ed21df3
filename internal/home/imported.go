package home

import (
	"bytes"
	"fmt"

	"go.etcd.io/bbolt"

	"github.com/freshet-p2p/freshet/internal/names"
)

// maxImported bounds the names whose records were imported, each of which stays in memory.
const maxImported = 4096

// ImportedNames returns the names for which a record was imported.
func (h *Home) ImportedNames() (all []names.Name, err error) {
	err = h.db.View(func(tx *bbolt.Tx) error {
		return tx.Bucket(importedBucket).ForEach(func(key, _ []byte) error {
			var name names.Name
			copy(name[:], key)
			all = append(all, name)
			return nil
		})
	})
	return all, err
}

// Imported returns the record last imported for a name, as it came, or nil.
func (h *Home) Imported(name names.Name) (record []byte, err error) {
	err = h.db.View(func(tx *bbolt.Tx) error {
		record = bytes.Clone(tx.Bucket(importedBucket).Get(name[:]))
		return nil
	})
	return record, err
}

// SaveImported adds a record, or replaces that of the same name.
func (h *Home) SaveImported(name names.Name, record []byte) error {
	return h.update(func(tx *bbolt.Tx) error {
		imported := tx.Bucket(importedBucket)
		if imported.Get(name[:]) == nil && imported.Stats().KeyN >= maxImported {
			return fmt.Errorf("it has imported records of %d names, which is the most; import others on another node", maxImported)
		}
		return imported.Put(name[:], record)
	})
}

// DeleteImported removes a name's imported record, if there is one.
func (h *Home) DeleteImported(name names.Name) error {
	return h.update(func(tx *bbolt.Tx) error { return tx.Bucket(importedBucket).Delete(name[:]) })
}
