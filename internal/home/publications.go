package home

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/crypto"

	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Publication is a name that this node publishes.
type Publication struct {
	Label string
	Key   crypto.PrivKey
	Name  names.Name
	Terms
	// Versions are those that are kept, newest first. An imported key has none at first.
	Versions []names.Version
}

// MaxKeep is the most versions of a name that are kept.
const MaxKeep = 1000

// Terms are how a name is published.
type Terms struct {
	Keep   int `json:"keep"`
	Copies int `json:"copies,omitempty"`
	// Shared is set once the key has been exported or imported.
	Shared bool `json:"shared,omitempty"`
	// Unused says that an imported key has no version in the network to follow.
	Unused bool `json:"unused,omitempty"`
	// Fronted is a digest of the origin that this node last fronted under the name.
	Fronted string `json:"fronted,omitempty"`
	// Repeated is when the newest version's content was last published again, unchanged.
	Repeated names.Moment `json:"repeated,omitzero"`
}

// Newest is the last record that this node signed for the name, or nil.
func (p Publication) Newest() *overlay.Record {
	if len(p.Versions) == 0 {
		return nil
	}
	return p.Versions[0].Record
}

type labelEntry struct {
	Key []byte `json:"key"`
	Terms
}

func versionKey(name names.Name, version uint64) string {
	return string(binary.BigEndian.AppendUint64(name[:], version))
}

// Publications returns all of them, in order of label.
func (h *Home) Publications() (all []Publication, err error) {
	s := h.state.Load()
	for label := range s.scan(labelsTable, "") {
		p, err := readPublication(s, label)
		if err != nil {
			return nil, fmt.Errorf("read the name labelled %q from the home: %w", label, err)
		}
		all = append(all, p)
	}
	return all, nil
}

func readPublication(s *state, label string) (p Publication, err error) {
	var entry labelEntry
	if err := s.load(labelsTable, label, &entry); err != nil {
		return p, err
	}
	p.Label, p.Terms = label, entry.Terms
	if p.Key, err = crypto.UnmarshalPrivateKey(entry.Key); err != nil {
		return p, err
	}
	if p.Name, err = names.NameOf(p.Key); err != nil {
		return p, err
	}
	for _, signed := range s.scan(versionsTable, string(p.Name[:])) {
		v, err := names.Reread(p.Name, signed)
		if err != nil {
			return p, err
		}
		p.Versions = append(p.Versions, v)
	}
	slices.Reverse(p.Versions)
	return p, nil
}

// SavePublication stores p, and forgets the older versions that
// it does not list.
func (h *Home) SavePublication(p Publication) error {
	key, err := crypto.MarshalPrivateKey(p.Key)
	if err != nil {
		return err
	}
	return h.update(func(tx *transaction) error {
		if err := tx.save(labelsTable, p.Label, labelEntry{key, p.Terms}); err != nil || p.Newest() == nil {
			return err
		}
		oldest := versionKey(p.Name, p.Versions[len(p.Versions)-1].Record.Version)
		for version := range tx.before.scan(versionsTable, string(p.Name[:])) {
			if version >= oldest {
				break
			}
			tx.delete(versionsTable, version)
		}
		tx.put(versionsTable, versionKey(p.Name, p.Newest().Version), bytes.Clone(p.Newest().Signed))
		return nil
	})
}
