package mesh

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	"golang.org/x/sync/errgroup"

	"github.com/freshet-p2p/freshet/internal/live/wire"
)

// Peer describes a connected member.
type Peer struct {
	ID peer.ID
	// At is the far end of the connection in use, and Addrs where the peer listens.
	At      multiaddr.Multiaddr
	Addrs   []multiaddr.Multiaddr
	Relayed bool
	// RoundTrip is 0 if it did not answer within a second.
	RoundTrip time.Duration
}

// memberLinks returns the link in use to each member, by ID.
func (m *Mesh) memberLinks() (links []*link) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, own := range m.members {
		links = append(links, own[0])
	}
	slices.SortFunc(links, func(a, b *link) int { return cmp.Compare(a.conn.RemotePeer(), b.conn.RemotePeer()) })
	return links
}

// Peers measures the round trip to each member.
func (m *Mesh) Peers(ctx context.Context) []Peer {
	links, own := m.memberLinks(), m.ownRecord()
	peers := make([]Peer, len(links))
	var pings errgroup.Group
	pings.SetLimit(256)
	for i, l := range links {
		pings.Go(func() error {
			peers[i] = Peer{l.conn.RemotePeer(), l.conn.RemoteMultiaddr(), slices.Clone(l.addrs), l.relayed(), m.ping(ctx, l, own)}
			return nil
		})
	}
	_ = pings.Wait()
	return peers
}

// ping asks a member to call, which it acknowledges and has no need to do. Every release answers that.
func (m *Mesh) ping(ctx context.Context, l *link, own wire.PeerRecord) time.Duration {
	ctx, cancel := context.WithTimeout(ctx, ackTimeout)
	defer cancel()
	s, err := m.open(ctx, l, callProtocol)
	if err != nil {
		return 0
	}
	defer s.abandon()
	defer context.AfterFunc(ctx, s.abandon)()
	began := time.Now()
	if _, err := s.Write(wire.AppendFrame(nil, wire.Marshal(call{Target: l.peer, Caller: own}))); err != nil {
		return 0
	}
	// The reset that follows its acknowledgement may overtake that, and is an answer too.
	if _, _ = s.Read(make([]byte, 1)); ctx.Err() != nil || !l.alive() {
		return 0
	}
	return time.Since(began)
}

// Reachable returns some members that others can dial: first those that this node has dialled.
func (m *Mesh) Reachable(most int) (infos []peer.AddrInfo) {
	links := slices.DeleteFunc(m.memberLinks(), func(l *link) bool { return l.relayed() || len(l.addrs) == 0 })
	for _, outbound := range []bool{true, false} {
		for _, l := range links {
			// One that has dialled in from an address which it does not know is behind NAT.
			from, _ := endpointOf(l.conn.RemoteMultiaddr())
			known := slices.ContainsFunc(l.addrs, func(addr multiaddr.Multiaddr) bool { e, _ := endpointOf(addr); return e.ip == from.ip })
			if dialled(l.conn) == outbound && known && len(infos) < most {
				infos = append(infos, peer.AddrInfo{ID: l.conn.RemotePeer(), Addrs: slices.Clone(l.addrs[:min(len(l.addrs), 2)])})
			}
		}
	}
	return infos
}
