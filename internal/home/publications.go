package home

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/crypto"
	"go.etcd.io/bbolt"

	"github.com/freshet-p2p/freshet/internal/names"
)

// Publication is a name that this node publishes.
type Publication struct {
	Label string
	Key   crypto.PrivKey
	Name  names.Name
	Keep  int
	// Versions are those that are kept, newest first.
	Versions []names.Version
}

type labelEntry struct {
	Key  []byte `json:"key"`
	Keep int    `json:"keep"`
}

func versionKey(name names.Name, version uint64) []byte {
	return binary.BigEndian.AppendUint64(name[:], version)
}

// Publications returns all of them, in order of label.
func (h *Home) Publications() (all []Publication, err error) {
	err = h.db.View(func(tx *bbolt.Tx) error {
		return tx.Bucket(labelsBucket).ForEach(func(label, _ []byte) error {
			p, err := readPublication(tx, string(label))
			if err != nil {
				return fmt.Errorf("read the name labelled %q from the home: %w", label, err)
			}
			all = append(all, p)
			return nil
		})
	})
	return all, err
}

func readPublication(tx *bbolt.Tx, label string) (p Publication, err error) {
	var entry labelEntry
	if err := load(tx.Bucket(labelsBucket), label, &entry); err != nil {
		return p, err
	}
	p.Label, p.Keep = label, entry.Keep
	if p.Key, err = crypto.UnmarshalPrivateKey(entry.Key); err != nil {
		return p, err
	}
	if p.Name, err = names.NameOf(p.Key); err != nil {
		return p, err
	}
	c := tx.Bucket(versionsBucket).Cursor()
	for key, signed := c.Seek(p.Name[:]); bytes.HasPrefix(key, p.Name[:]); key, signed = c.Next() {
		v, err := names.Verify(p.Name, bytes.Clone(signed))
		if err != nil {
			return p, err
		}
		p.Versions = append(p.Versions, v)
	}
	slices.Reverse(p.Versions)
	return p, nil
}

// SavePublication stores p, which has a version, and forgets the older versions that
// it does not list.
func (h *Home) SavePublication(p Publication) error {
	key, err := crypto.MarshalPrivateKey(p.Key)
	if err != nil {
		return err
	}
	return h.update(func(tx *bbolt.Tx) error {
		versions := tx.Bucket(versionsBucket)
		oldest := versionKey(p.Name, p.Versions[len(p.Versions)-1].Record.Version)
		for {
			first, _ := versions.Cursor().Seek(p.Name[:])
			if first == nil || bytes.Compare(first, oldest) >= 0 {
				break
			}
			if err := versions.Delete(first); err != nil {
				return err
			}
		}
		newest := p.Versions[0].Record
		if err := versions.Put(versionKey(p.Name, newest.Version), newest.Signed); err != nil {
			return err
		}
		return save(tx.Bucket(labelsBucket), p.Label, labelEntry{key, p.Keep})
	})
}
