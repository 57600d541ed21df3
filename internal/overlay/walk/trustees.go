package walk

import (
	"cmp"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Place implements [overlay.Router]. Copies follow demand, but a name that nobody has
// read should outlive its publisher too, so its record goes to a few trustees.
func (n *Node) Place(_ overlay.Time, id overlay.RequestID, record *overlay.Record, out *overlay.Outbox) {
	trustees := n.trustees(record.Name, n.graph.peers)
	n.entrust(record, trustees, out)
	out.Finish(overlay.Result{ID: id, Key: record.Name, Has: slices.Contains(trustees, n.self)})
}

// trustees picks from this peer and neighbors by rendezvous hashing, so that
// republishing settles on the same ones.
func (n *Node) trustees(name overlay.Key, neighbors []overlay.Peer) []overlay.Peer {
	if n.cfg.Trustees == 0 {
		return nil
	}
	peers := append(slices.Clone(neighbors), n.self)
	rank := func(p overlay.Peer) uint64 { return overlay.Mix(uint64(p) ^ name.Point()) }
	slices.SortFunc(peers, func(a, b overlay.Peer) int { return cmp.Compare(rank(a), rank(b)) })
	return peers[:min(len(peers), n.cfg.Trustees)]
}

func (n *Node) entrust(record *overlay.Record, peers []overlay.Peer, out *overlay.Outbox) {
	for _, peer := range peers {
		if peer != n.self {
			out.Send(peer, &Offer{Key: record.Name, Record: record})
		}
	}
}

// handOver gives records to the neighbours that have become their trustees since it last ran.
func (n *Node) handOver(out *overlay.Outbox) {
	g := &n.graph
	if n.cfg.Trustees == 0 || slices.Equal(g.settled, g.peers) {
		return
	}
	for record := range n.names.Replicas() {
		had := n.trustees(record.Name, g.settled)
		heirs := slices.DeleteFunc(n.trustees(record.Name, g.peers), func(p overlay.Peer) bool { return slices.Contains(had, p) })
		n.entrust(record, heirs, out)
	}
	g.settled = slices.Clone(g.peers)
}
