package freshet

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/names"
)

// Key is a name that this node can publish under.
type Key struct {
	Label string `json:"label"`
	Name  string `json:"name"`
	// Version is the newest that this node has signed; 0 if it has signed none.
	Version uint64 `json:"version"`
}

// ImportKeyOptions tune [Node.ImportKey].
type ImportKeyOptions struct {
	// Unused says that nothing was ever published under the key in this network. Without
	// it, the node refuses to publish until it has found the name's current version.
	Unused bool
}

func describeKey(p home.Publication) Key {
	key := Key{Label: p.Label, Name: p.Name.String()}
	if newest := p.Newest(); newest != nil {
		key.Version = newest.Version
	}
	return key
}

// Keys lists this node's keys, in order of label.
func (n *Node) Keys() []Key {
	keys := []Key{}
	for _, p := range n.publications.all() {
		keys = append(keys, describeKey(p))
	}
	slices.SortFunc(keys, func(a, b Key) int { return cmp.Compare(a.Label, b.Label) })
	return keys
}

// ExportKey returns a name's private key as PKCS #8 in PEM. Whoever has it can publish
// under the name.
func (n *Node) ExportKey(ctx context.Context, label string) ([]byte, error) {
	_, end, err := n.begin(ctx)
	if err != nil {
		return nil, err
	}
	defer end()
	n.publications.signing.Lock()
	defer n.publications.signing.Unlock()
	p, err := n.publication(label)
	if err != nil {
		return nil, err
	}
	p.Shared = true
	if err := n.savePublication(p); err != nil {
		return nil, err
	}
	n.driver.Share(p.Name.Key())
	return names.EncodeKey(p.Key)
}

// ImportKey lets this node publish under a name, with a key from [Node.ExportKey] or
// from `ipfs key export`. It never replaces another key.
func (n *Node) ImportKey(ctx context.Context, label string, key []byte, opts ImportKeyOptions) (Key, error) {
	_, end, err := n.begin(ctx)
	if err != nil {
		return Key{}, err
	}
	defer end()
	p := home.Publication{Label: label, Terms: home.Terms{Shared: true, Unused: opts.Unused}}
	if err := names.CheckLabel(label); err != nil {
		return Key{}, invalid(err)
	}
	if p.Key, err = names.DecodeKey(key); err != nil {
		return Key{}, invalid(err)
	}
	if p.Name, err = names.NameOf(p.Key); err != nil {
		return Key{}, invalid(err)
	}

	n.publications.signing.Lock()
	defer n.publications.signing.Unlock()
	for _, other := range n.publications.all() {
		switch {
		case other.Label == label && other.Name == p.Name:
			other.Shared, other.Unused = true, opts.Unused
			p = other
		case other.Label == label:
			return Key{}, fmt.Errorf("the label %q has another key already; choose a new label", label)
		case other.Name == p.Name:
			return Key{}, fmt.Errorf("this key is here already, as %q; use that label", other.Label)
		}
	}
	return describeKey(p), n.savePublication(p)
}

func (n *Node) publication(label string) (home.Publication, error) {
	p, ok := n.publications.get(label)
	if !ok {
		return p, fmt.Errorf("this node has no key labelled %q; see the labels with `freshet key list`", label)
	}
	return p, nil
}

func (n *Node) savePublication(p home.Publication) error {
	if err := n.home.SavePublication(p); err != nil {
		return err
	}
	n.publications.set(p)
	return nil
}
