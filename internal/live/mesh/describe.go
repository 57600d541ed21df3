package mesh

import (
	"fmt"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Describe names a peer for a message: by its ID, and the address at which it is connected or
// else was last known. Only a peer of which nothing is known goes by its overlay number.
func (m *Mesh) Describe(p overlay.Peer) string {
	if p == m.dir.self {
		return fmt.Sprintf("%s (this node)", m.id)
	}
	if l := m.current(p); l != nil {
		return fmt.Sprintf("%s at %s", l.conn.RemotePeer(), l.conn.RemoteMultiaddr())
	}
	info := m.dir.lookup(p)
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
