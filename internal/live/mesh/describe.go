package mesh

import (
	"fmt"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Describe names a peer for a message: by its ID, and the address at which it was dialled or
// else is known to listen. Only a peer of which nothing is known goes by its overlay number.
func (m *Mesh) Describe(p overlay.Peer) string {
	if p == m.dir.self {
		return fmt.Sprintf("%s (this node)", m.id)
	}
	info := m.dir.lookup(p)
	// A peer that has dialled in does so from a port that nobody would recognise.
	if l := m.current(p); l != nil && (l.conn.Stat().Direction == network.DirOutbound || len(info.Addrs) == 0) {
		return fmt.Sprintf("%s at %s", l.conn.RemotePeer(), l.conn.RemoteMultiaddr())
	}
	switch {
	case info.ID == "":
		return fmt.Sprintf("an unknown peer (%v)", p)
	case len(info.Addrs) == 0:
		return fmt.Sprintf("%s (no known address)", info.ID)
	}
	for _, addr := range info.Addrs {
		if !isLoopback(addr) {
			return fmt.Sprintf("%s at %s", info.ID, addr)
		}
	}
	return fmt.Sprintf("%s at %s", info.ID, info.Addrs[0])
}
