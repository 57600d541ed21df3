package home

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

// IndexDir is where a front's index belongs.
func (h *Home) IndexDir(id string) string { return filepath.Join(h.dir, originsDir, id) }

// KeepIndexes removes every index but these.
func (h *Home) KeepIndexes(ids []string) error {
	entries, err := os.ReadDir(filepath.Join(h.dir, originsDir))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, entry := range entries {
		// The home may be a folder that holds other things too.
		if id := entry.Name(); filepath.Ext(id) == IndexSuffix && !slices.Contains(ids, id) {
			err = errors.Join(err, os.RemoveAll(h.IndexDir(id)))
		}
	}
	return err
}

// IndexSuffix ends the ID of every index.
const IndexSuffix = ".index"
