package home

import (
	"bytes"
	"fmt"

	"go.etcd.io/bbolt"

	"github.com/freshet-p2p/freshet/internal/names"
)

// maxServed bounds the names whose served version is remembered. Forgetting one
// would break the session guarantee, so past the bound new names are refused.
const maxServed = 1_000_000

// Served returns the newest version of a name that this node has served. Its Record
// is nil if there is none.
func (h *Home) Served(name names.Name) (v names.Version, err error) {
	err = h.db.View(func(tx *bbolt.Tx) error {
		if signed := tx.Bucket(servedBucket).Get(name[:]); signed != nil {
			v, err = names.Verify(name, bytes.Clone(signed))
		}
		return err
	})
	if err != nil {
		return v, fmt.Errorf("read the version last served from the home: %w", err)
	}
	return v, nil
}

// SaveServed notes that a version is about to be served, in place of an older one.
func (h *Home) SaveServed(v names.Version) error {
	return h.update(func(tx *bbolt.Tx) error {
		served, name := tx.Bucket(servedBucket), v.Record.Name[:]
		if served.Get(name) == nil {
			if count, err := served.NextSequence(); err != nil {
				return err
			} else if count > maxServed {
				return fmt.Errorf("it has served %d names, which is the most; serve others from a new home", maxServed)
			}
		}
		return served.Put(name, v.Record.Signed)
	})
}
