package home

import (
	"bytes"
	"fmt"

	"github.com/freshet-p2p/freshet/internal/names"
)

// maxImported bounds the names whose records were imported, each of which stays in memory.
const maxImported = 4096

// ImportedNames returns the names for which a record was imported.
func (h *Home) ImportedNames() (all []names.Name, err error) {
	for name := range h.state.Load().scan(importedTable, "") {
		all = append(all, names.Name([]byte(name)))
	}
	return all, nil
}

// Imported returns the record last imported for a name, as it came, or nil.
func (h *Home) Imported(name names.Name) (record []byte, err error) {
	return bytes.Clone(h.state.Load().get(importedTable, string(name[:]))), nil
}

// SaveImported adds a record, or replaces that of the same name.
func (h *Home) SaveImported(name names.Name, record []byte) error {
	return h.update(func(tx *transaction) error {
		tx.put(importedTable, string(name[:]), bytes.Clone(record))
		if tx.tables[importedTable].Len() > maxImported {
			return fmt.Errorf("it has imported records of %d names, which is the most; import others on another node", maxImported)
		}
		return nil
	})
}

// DeleteImported removes a name's imported record, if there is one.
func (h *Home) DeleteImported(name names.Name) error { return h.delete(importedTable, string(name[:])) }
