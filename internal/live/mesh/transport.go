package mesh

import (
	"crypto/hkdf"
	"crypto/sha256"
	"errors"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	"github.com/libp2p/go-libp2p/core/sec"
	libp2ptransport "github.com/libp2p/go-libp2p/core/transport"
	"github.com/libp2p/go-libp2p/p2p/host/eventbus"
	"github.com/libp2p/go-libp2p/p2p/host/peerstore/pstoremem"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
	"github.com/libp2p/go-libp2p/p2p/muxer/yamux"
	"github.com/libp2p/go-libp2p/p2p/net/connmgr"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	"github.com/libp2p/go-libp2p/p2p/net/upgrader"
	libp2ptls "github.com/libp2p/go-libp2p/p2p/security/tls"
	libp2pquic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"github.com/libp2p/go-libp2p/x/rate"
	"github.com/multiformats/go-multiaddr"
	"github.com/quic-go/quic-go"

	"github.com/freshet-p2p/freshet/internal/names"
)

const (
	// Above trimAbove connections, the least used are closed, down to trimTo.
	trimAbove = 800
	trimTo    = 700

	// Past these, a connection or a stream is refused.
	maxConns          = 2048
	maxConnsPerPeer   = 16
	maxSecuring       = 512 // inbound connections still in their TLS handshake
	maxStreamsPerPeer = 128 // inbound

	// A TCP stream's window is renewed when half is used, so at twice a file's block, one
	// always arrives in a round trip. It must not grow: each time that yamux doubles a
	// window, it forgets to grant the half that was used.
	streamWindow = 2 * (1<<20 + 4<<10)

	dialTimeout = 5 * time.Second
)

// transport is libp2p's swarm over TCP and QUIC, without the host that usually
// sits on it: a host's services would answer strangers, and learn addresses
// that the directory refuses.
type transport struct {
	*swarm.Swarm
	trimmer *connmgr.BasicConnMgr
	// overRelays secures circuits. Their bytes are counted on the connections that carry them.
	overRelays libp2ptransport.Upgrader
	parts      []io.Closer // in the order of their making
}

func newTransport(key crypto.PrivKey, id peer.ID, dir *directory, counted *traffic) (*transport, error) {
	t := new(transport)
	if err := t.assemble(key, id, dir, counted); err != nil {
		return nil, errors.Join(err, t.Close())
	}
	return t, nil
}

func (t *transport) assemble(key crypto.PrivKey, id peer.ID, dir *directory, counted *traffic) error {
	store, err := pstoremem.NewPeerstore()
	if err != nil {
		return err
	}
	t.parts = append(t.parts, store)
	if err := store.AddPrivKey(id, key); err != nil { // a relay signs its reservations
		return err
	}

	limits, err := newLimits()
	if err != nil {
		return err
	}
	t.parts = append(t.parts, limits)

	trimmer, err := connmgr.NewConnManager(trimTo, trimAbove)
	if err != nil {
		return err
	}
	t.trimmer, t.parts = trimmer, append(t.parts, trimmer)

	sockets, err := newQUICSockets(key)
	if err != nil {
		return err
	}
	t.parts = append(t.parts, sockets)

	t.Swarm, err = swarm.NewSwarm(id, addressBook{store, dir}, eventbus.NewBus(),
		swarm.WithResourceManager(limits),
		swarm.WithDialRanker(rankDials),
		swarm.WithDialTimeout(dialTimeout),
		// Dials to members that have left must not pass for a network without UDP or IPv6.
		swarm.WithUDPBlackHoleSuccessCounter(nil),
		swarm.WithIPv6BlackHoleSuccessCounter(nil),
	)
	if err != nil {
		return err
	}
	t.parts = append(t.parts, t.Swarm)
	t.Notify(trimmer.Notifee())

	upgrade, err := newUpgrader(key, limits, counted)
	if err != nil {
		return err
	}
	if t.overRelays, err = newUpgrader(key, limits, new(traffic)); err != nil {
		return err
	}
	// With reuseport, two nodes would share a port instead of noticing the clash.
	overTCP, err := tcp.NewTCPTransport(upgrade, limits, nil, tcp.DisableReuseport())
	if err != nil {
		return err
	}
	overQUIC, err := libp2pquic.NewTransport(key, sockets, nil, nil, limits)
	if err != nil {
		return err
	}
	return errors.Join(t.AddTransport(overTCP), t.AddTransport(overQUIC))
}

func (t *transport) Close() error {
	var err error
	for _, part := range slices.Backward(t.parts) {
		err = errors.Join(err, part.Close())
	}
	return err
}

// newLimits has no limit for a subnet, as libp2p's defaults do: a whole fleet
// may share one address, and start at one moment.
func newLimits() (network.ResourceManager, error) {
	limits := rcmgr.PartialLimitConfig{
		System:      rcmgr.ResourceLimits{Conns: maxConns},
		Transient:   rcmgr.ResourceLimits{ConnsInbound: maxSecuring},
		PeerDefault: rcmgr.ResourceLimits{Conns: maxConnsPerPeer, StreamsInbound: maxStreamsPerPeer},
	}
	everywhere := func(ip netip.Addr) []rcmgr.NetworkPrefixLimit {
		return []rcmgr.NetworkPrefixLimit{{Network: netip.PrefixFrom(ip, 0), ConnCount: maxConns}}
	}
	return rcmgr.NewResourceManager(rcmgr.NewFixedLimiter(limits.Build(rcmgr.InfiniteLimits)),
		rcmgr.WithMetricsDisabled(),
		rcmgr.WithConnRateLimiters(&rate.Limiter{}),
		rcmgr.WithNetworkPrefixLimit(everywhere(netip.IPv4Unspecified()), everywhere(netip.IPv6Unspecified())),
	)
}

func newUpgrader(key crypto.PrivKey, limits network.ResourceManager, counted *traffic) (libp2ptransport.Upgrader, error) {
	muxer := *yamux.DefaultTransport
	muxer.InitialStreamWindowSize, muxer.MaxStreamWindowSize = streamWindow, streamWindow
	muxers := []upgrader.StreamMuxer{{ID: yamux.ID, Muxer: &muxer}}
	security, err := libp2ptls.New(libp2ptls.ID, key, muxers)
	if err != nil {
		return nil, err
	}
	return upgrader.New([]sec.SecureTransport{gathering{security, counted}}, muxers, nil, limits, nil, upgrader.WithAcceptTimeout(dialTimeout))
}

// newQUICSockets derives its keys from the identity, so that after a crash the
// node can reset the connections that its peers still believe in.
func newQUICSockets(key crypto.PrivKey) (*quicreuse.ConnManager, error) {
	raw, err := key.Raw()
	if err != nil {
		return nil, err
	}
	const size = len(quic.StatelessResetKey{})
	keys, err := hkdf.Key(sha256.New, raw, nil, "freshet quic", 2*size)
	if err != nil {
		return nil, err
	}
	return quicreuse.NewConnManager(quic.StatelessResetKey(keys[:size]), quic.TokenGeneratorKey(keys[size:]))
}

// addressBook has the swarm dial what the directory says, and remember nothing
// of its own, which strangers could make it do without bound.
type addressBook struct {
	peerstore.Peerstore
	dir *directory
}

func (b addressBook) Addrs(id peer.ID) []multiaddr.Multiaddr {
	return b.dir.lookup(names.PeerOf(id)).Addrs
}

func (addressBook) AddAddrs(peer.ID, []multiaddr.Multiaddr, time.Duration) {}

func (addressBook) AddPubKey(peer.ID, crypto.PubKey) error { return nil }
