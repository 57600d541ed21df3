package home

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/block"
)

// timeSize is that of the Unix nanoseconds that end each key of an unfinished pin.
const timeSize = 8

func unfinishedPrefix(ref string) string { return ref + "\x00" }

// SaveUnfinished notes more blocks that have been fetched for a pin.
func (h *Home) SaveUnfinished(ref string, keys []block.Key, now time.Time) error {
	var packed []byte
	for _, key := range keys {
		packed = append(packed, key[:]...)
	}
	return h.update(func(tx *transaction) error {
		key := string(binary.BigEndian.AppendUint64([]byte(unfinishedPrefix(ref)), uint64(now.UnixNano())))
		tx.put(unfinishedTable, key, slices.Concat(tx.get(unfinishedTable, key), packed))
		return nil
	})
}

// deleteUnfinished forgets a pin's blocks so far, and reports whether there were any.
func deleteUnfinished(tx *transaction, ref string) (existed bool) {
	prefix := unfinishedPrefix(ref)
	for key := range tx.before.scan(unfinishedTable, prefix) {
		if len(key) == len(prefix)+timeSize {
			existed = tx.delete(unfinishedTable, key) || existed
		}
	}
	return existed
}

// lapsedPins returns the unfinished pins that have made no progress since cutoff.
func lapsedPins(s *state, cutoff time.Time) map[string]bool {
	lapsed := map[string]bool{}
	for key := range s.scan(unfinishedTable, "") {
		ref, nanos := key[:len(key)-timeSize-1], binary.BigEndian.Uint64([]byte(key[len(key)-timeSize:]))
		if lapsed[ref] = true; !time.Unix(0, int64(nanos)).Before(cutoff) {
			delete(lapsed, ref) // a pin's keys come in order of time
		}
	}
	return lapsed
}

// Unfinished calls keep with the blocks of the pins that were cut short, and forgets the
// pins that have made no progress since cutoff.
func (h *Home) Unfinished(cutoff time.Time, keep func(block.Key)) error {
	err := h.update(func(tx *transaction) error {
		for ref := range lapsedPins(tx.before, cutoff) {
			deleteUnfinished(tx, ref)
		}
		return nil
	})
	for _, packed := range h.state.Load().scan(unfinishedTable, "") {
		for key := range slices.Chunk(packed, len(block.Key{})) {
			keep(block.Key(key))
		}
	}
	return err
}
