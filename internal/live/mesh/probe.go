package mesh

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	"github.com/multiformats/go-multiaddr"

	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// ErrSelf means that an address leads to this node itself.
var ErrSelf = errors.New("it is this node itself")

// TwinError means that another running node has this one's identity.
type TwinError struct {
	// Older says that the other has been running for longer.
	Older bool
}

func (TwinError) Error() string { return "another node there has this one's identity" }

// TCPAddr is the multiaddr of an IP address and a TCP port.
func TCPAddr(at netip.AddrPort) multiaddr.Multiaddr {
	return endpoint{ip: at.Addr().Unmap().WithZone(""), port: at.Port()}.multiaddr()
}

// ConnectAt connects to whoever is at an address, and returns once that has proved its membership.
func (m *Mesh) ConnectAt(ctx context.Context, addr multiaddr.Multiaddr) (peer.ID, error) {
	if slices.ContainsFunc(m.ownAddrs(), addr.Equal) {
		return "", ErrSelf
	}
	id, err := m.identify(ctx, addr)
	switch {
	case err != nil:
		return "", err
	case id == m.id:
		return "", m.compareRuns(ctx, addr)
	}
	return id, m.Connect(ctx, peer.AddrInfo{ID: id, Addrs: []multiaddr.Multiaddr{addr}})
}

// anyID is no real peer's.
const anyID peer.ID = "\x00\x01\x00"

// identify learns who is at an address. libp2p dials only a peer that it is told, so this names
// a wrong one, and takes the right one from the refusal.
func (m *Mesh) identify(ctx context.Context, addr multiaddr.Multiaddr) (peer.ID, error) {
	dialler, ok := m.network().(*swarm.Swarm)
	if !ok || dialler.TransportForDialing(addr) == nil {
		return "", fmt.Errorf("%s: it cannot be dialled from here", addr)
	}
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	conn, err := dialler.TransportForDialing(addr).Dial(ctx, addr, anyID)
	if mismatch, ok := errors.AsType[sec.ErrPeerIDMismatch](err); ok {
		return mismatch.Actual, nil
	}
	if err == nil {
		return conn.RemotePeer(), conn.Close()
	}
	if err = rootCause(err); os.IsTimeout(err) {
		err = errNoAnswer
	}
	return "", fmt.Errorf("%s: %w", addr, err)
}

// compareRuns tells this node, seen through NAT or a balancer, from a clone of it. libp2p will not
// dial its own ID, so a passing member does.
func (m *Mesh) compareRuns(ctx context.Context, addr multiaddr.Multiaddr) error {
	key, _, err := crypto.GenerateEd25519Key(nil)
	if err != nil {
		return err
	}
	visitor, err := Start(Config{Identity: key, Secret: m.Secret(), DialOnly: true, Handler: deaf{}})
	if err != nil {
		return err
	}
	defer visitor.Close()
	visitor.Remember(peer.AddrInfo{ID: m.id, Addrs: []multiaddr.Multiaddr{addr}})
	l, err := visitor.reach(ctx, names.PeerOf(m.id))
	switch {
	case err != nil:
		return err
	case l.run == m.run:
		return ErrSelf
	}
	return TwinError{Older: l.started < m.started}
}

// deaf is a [Handler] that has nothing, and heeds nothing.
type deaf struct{}

func (deaf) Up(overlay.Peer)                       {}
func (deaf) Down(overlay.Peer)                     {}
func (deaf) Receive(overlay.Peer, overlay.Message) {}

func (deaf) ServeBlock(context.Context, overlay.Peer, overlay.Key, overlay.Asking) BlockReply {
	return BlockReply{}
}
