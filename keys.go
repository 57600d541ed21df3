package freshet

import (
	"context"
	"io"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/overlay"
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
	for _, p := range n.engine.Publications() {
		keys = append(keys, describeKey(p))
	}
	return keys
}

// ExportKey returns a name's private key as PKCS #8 in PEM. Whoever has it can publish
// under the name.
func (n *Node) ExportKey(ctx context.Context, label string) ([]byte, error) {
	return n.engine.ExportKey(ctx, label)
}

// ImportKey lets this node publish under a name, with a key from [Node.ExportKey] or
// from `ipfs key export`. It never replaces another key.
func (n *Node) ImportKey(ctx context.Context, label string, key []byte, opts ImportKeyOptions) (Key, error) {
	p, err := n.engine.ImportKey(ctx, label, key, opts.Unused)
	if err != nil {
		return Key{}, err
	}
	return describeKey(p), nil
}

// ImportRecord verifies a signed IPNS record of a name, keeps it, and makes it findable by
// other peers, also after a restart. It refuses one that has expired or been superseded.
// The content is not fetched, so the result's CID is the record's root even if it points
// below that.
func (n *Node) ImportRecord(ctx context.Context, name string, record []byte) (Version, error) {
	return asVersion(n.engine.ImportRecord(ctx, name, record))
}

// ExportRecord writes the signed IPNS record of a name to w. One that was imported on this
// node comes out as it went in. The result's CID is the record's root.
func (n *Node) ExportRecord(ctx context.Context, name string, w io.Writer, f Freshness) (Version, error) {
	return asVersion(n.engine.ExportRecord(ctx, name, w, overlay.Guarantee(f)))
}
