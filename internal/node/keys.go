package node

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/names"
)

// Publications returns the names that this node has keys of, in order of label.
func (n *Node) Publications() []home.Publication {
	all := n.retained.Publications()
	slices.SortFunc(all, func(a, b home.Publication) int { return cmp.Compare(a.Label, b.Label) })
	return all
}

// ExportKey returns a name's private key, and notes that another node may now sign with it.
func (n *Node) ExportKey(ctx context.Context, label string) ([]byte, error) {
	_, end, err := n.work.Begin(ctx)
	if err != nil {
		return nil, err
	}
	defer end()
	n.signing.Lock()
	defer n.signing.Unlock()
	p, err := n.publication(label)
	if err != nil {
		return nil, err
	}
	p.Shared = true
	if _, err := n.retained.SavePublication(p); err != nil {
		return nil, err
	}
	n.driver.Share(p.Name.Key())
	return names.EncodeKey(p.Key)
}

// ImportKey lets this node publish under a name. unused says that it has no version yet.
func (n *Node) ImportKey(ctx context.Context, label string, key []byte, unused bool) (p home.Publication, err error) {
	_, end, err := n.work.Begin(ctx)
	if err != nil {
		return p, err
	}
	defer end()
	p = home.Publication{Label: label, Terms: home.Terms{Shared: true, Unused: unused}}
	if err := names.CheckLabel(label); err != nil {
		return p, invalid(err)
	}
	if p.Key, err = names.DecodeKey(key); err != nil {
		return p, invalid(err)
	}
	if p.Name, err = names.NameOf(p.Key); err != nil {
		return p, invalid(err)
	}

	if err := n.checkAlias(label, p.Name); err != nil {
		return p, err
	}

	n.signing.Lock()
	defer n.signing.Unlock()
	for _, other := range n.retained.Publications() {
		switch {
		case other.Label == label && other.Name == p.Name:
			other.Shared, other.Unused = true, unused
			p = other
		case other.Label == label:
			return p, fmt.Errorf("the label %q has another key already; choose a new label", label)
		case other.Name == p.Name:
			return p, fmt.Errorf("this key is here already, as %q; use that label", other.Label)
		}
	}
	return n.retained.SavePublication(p)
}

func (n *Node) publication(label string) (home.Publication, error) {
	p, ok := n.retained.Publication(label)
	if !ok {
		return p, fmt.Errorf("this node has no key labelled %q; %w", label, mend.ListKeys)
	}
	return p, nil
}
