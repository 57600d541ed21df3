package node

import (
	"context"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/origin"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// source is the node as the gateway sees it.
type source struct{ node *Node }

func (s source) Peer() peer.ID { return s.node.driver.Mesh.ID() }

func (s source) Named(label string) (names.Name, bool) {
	return s.node.named(label)
}

func (s source) Resolve(ctx context.Context, name names.Name, need overlay.Guarantee) (names.Version, error) {
	return s.node.version(ctx, name, need)
}

// Current leaves to [Node.version] whatever needs a search, or raises the floor.
func (s source) Current(name names.Name) *overlay.Record {
	floor, known := s.node.session.get(name)
	if record := s.node.localRecord(name, withFloor(overlay.Guarantee{}, floor)); !known || record == nil || record.Supersedes(floor.Record) {
		return nil
	}
	return floor.Record
}

func (s source) Detached(name names.Name) (time.Time, bool) { return s.node.detached(name) }

func (s source) Blocks(root cid.Cid, publisher overlay.Peer) block.Getter {
	key, _ := content.KeyOf(root) // only a hint; reading reports a bad one
	return s.node.driver.Reader(key, publisher, false)
}

func (s source) Has(key block.Key) bool { return s.node.driver.Has(key) }

func (s source) Touch(ctx context.Context, key block.Key) { s.node.driver.Touch(ctx, key) }

func (s source) Edge() *origin.Edge { return s.node.edge }
