package home

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"os"
	"path/filepath"
)

// stampsFile is named by a hash, since two labels can differ only in case.
func (h *Home) stampsFile(label string) string {
	sum := sha256.Sum256([]byte(label))
	return filepath.Join(h.dir, stampsDir, hex.EncodeToString(sum[:16]))
}

// Stamps returns what was last saved about a label's files, or nil if that is lost.
func (h *Home) Stamps(label string) []byte {
	saved, _ := os.ReadFile(h.stampsFile(label))
	if len(saved) < sha256.Size {
		return nil
	}
	stamps := saved[sha256.Size:]
	if sum := sha256.Sum256(stamps); !bytes.HasPrefix(saved, sum[:]) {
		return nil
	}
	return stamps
}

// SaveStamps does not sync: losing them costs only the reading of every file again.
func (h *Home) SaveStamps(label string, stamps []byte) error {
	path, sum := h.stampsFile(label), sha256.Sum256(stamps)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return os.WriteFile(path, append(sum[:], stamps...), 0o600)
}
