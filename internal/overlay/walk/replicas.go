package walk

import (
	"cmp"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Place implements [overlay.Router]. Copies follow demand, but a name that nobody has
// read should outlive its publisher too, so its record goes to a few replicas.
func (n *Node) Place(_ overlay.Time, id overlay.RequestID, record *overlay.Record, out *overlay.Outbox) {
	replicaPeers := n.replicaPeers(record.Name, n.graph.peers)
	n.replicate(record, replicaPeers, out)
	out.Finish(overlay.Result{ID: id, Key: record.Name, Has: slices.Contains(replicaPeers, n.self)})
}

// replicaPeers picks from this peer and neighbors by rendezvous hashing, so that
// republishing settles on the same ones.
func (n *Node) replicaPeers(name overlay.Key, neighbors []overlay.Peer) []overlay.Peer {
	if n.cfg.Replicas == 0 {
		return nil
	}
	peers := append(slices.Clone(neighbors), n.self)
	rank := func(p overlay.Peer) uint64 { return overlay.Mix(uint64(p) ^ name.Point()) }
	slices.SortFunc(peers, func(a, b overlay.Peer) int { return cmp.Compare(rank(a), rank(b)) })
	return peers[:min(len(peers), n.cfg.Replicas)]
}

func (n *Node) replicate(record *overlay.Record, peers []overlay.Peer, out *overlay.Outbox) {
	for _, peer := range peers {
		if peer != n.self {
			out.Send(peer, &Offer{Key: record.Name, Record: record})
		}
	}
}

// handOver gives records to the neighbours that have become their replicas since it last ran.
func (n *Node) handOver(out *overlay.Outbox) {
	g := &n.graph
	if n.cfg.Replicas == 0 || slices.Equal(g.settled, g.peers) {
		return
	}
	for record := range n.names.Replicas() {
		had := n.replicaPeers(record.Name, g.settled)
		added := slices.DeleteFunc(n.replicaPeers(record.Name, g.peers), func(p overlay.Peer) bool { return slices.Contains(had, p) })
		n.replicate(record, added, out)
	}
	g.settled = slices.Clone(g.peers)
}
