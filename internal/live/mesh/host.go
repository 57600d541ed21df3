package mesh

import (
	"context"
	"errors"
	"slices"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
)

// On a borrowed host, connections belong to the program that lent it. The mesh greets only
// the peers that it needs, and ends a link by resetting its streams.

var errHostTaken = errors.New("another node runs on this libp2p host; close that one first")

func (m *Mesh) borrow(h host.Host) error {
	if slices.Contains(h.Mux().Protocols(), helloProtocol) {
		return errHostTaken
	}
	m.host = h
	for _, name := range protocolNames {
		h.SetStreamHandler(protocol.ID(name), m.accept)
	}
	return nil
}

func (m *Mesh) giveBack() {
	for _, name := range protocolNames {
		m.host.RemoveStreamHandler(protocol.ID(name))
	}
}

func (m *Mesh) network() network.Network {
	if m.host != nil {
		return m.host.Network()
	}
	return m.net.Swarm
}

// connection returns a connection to a peer, which need not be a new one.
func (m *Mesh) connection(ctx context.Context, info peer.AddrInfo) (network.Conn, error) {
	if m.host == nil {
		return dialAfresh(ctx, m.net.Swarm, info.ID)
	}
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	m.host.Peerstore().AddAddrs(info.ID, info.Addrs, peerstore.TempAddrTTL)
	if m.host.Network().Connectedness(info.ID) == network.Limited {
		ctx = network.WithForceDirectDial(ctx, "a relay will not carry blocks")
	}
	return dialAfresh(ctx, m.host.Network(), info.ID)
}

// dialAfresh clears libp2p's back-off, which shuns a restarted peer for 5 s or more. Forcing
// a direct dial would skip it too, but panics if the swarm closes at that moment.
func dialAfresh(ctx context.Context, net network.Network, id peer.ID) (network.Conn, error) {
	if s, ok := net.(*swarm.Swarm); ok {
		s.Backoff().Clear(id)
	}
	return net.DialPeer(ctx, id)
}
