package home

import (
	"encoding/binary"
	"slices"
	"time"

	"go.etcd.io/bbolt"

	"github.com/freshet-p2p/freshet/internal/block"
)

// SaveUnfinished notes more blocks that have been fetched for a pin.
func (h *Home) SaveUnfinished(ref string, keys []block.Key, now time.Time) error {
	var packed []byte
	for _, key := range keys {
		packed = append(packed, key[:]...)
	}
	return h.update(func(tx *bbolt.Tx) error {
		b, err := tx.Bucket(unfinishedBucket).CreateBucketIfNotExists([]byte(ref))
		if err != nil {
			return err
		}
		return b.Put(binary.BigEndian.AppendUint64(nil, uint64(now.UnixNano())), packed)
	})
}

// deleteUnfinished forgets a pin's blocks so far, and reports whether there were any.
func deleteUnfinished(tx *bbolt.Tx, ref string) (existed bool, err error) {
	if b := tx.Bucket(unfinishedBucket); b.Bucket([]byte(ref)) != nil {
		return true, b.DeleteBucket([]byte(ref))
	}
	return false, nil
}

// Unfinished calls keep with the blocks of the pins that were cut short, and forgets the
// pins that have made no progress since cutoff.
func (h *Home) Unfinished(cutoff time.Time, keep func(block.Key)) error {
	var lapsed []string
	err := h.db.View(func(tx *bbolt.Tx) error {
		return tx.Bucket(unfinishedBucket).ForEachBucket(func(ref []byte) error {
			b := tx.Bucket(unfinishedBucket).Bucket(ref)
			if last, _ := b.Cursor().Last(); time.Unix(0, int64(binary.BigEndian.Uint64(last))).Before(cutoff) {
				lapsed = append(lapsed, string(ref))
				return nil
			}
			return b.ForEach(func(_, packed []byte) error {
				for key := range slices.Chunk(packed, len(block.Key{})) {
					keep(block.Key(key))
				}
				return nil
			})
		})
	})
	for _, ref := range lapsed {
		if err == nil {
			err = h.update(func(tx *bbolt.Tx) error {
				_, err := deleteUnfinished(tx, ref)
				return err
			})
		}
	}
	return err
}
