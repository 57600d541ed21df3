// Package mesh connects the members of one network over libp2p, and carries
// their messages and blocks.
//
// Its callers name a peer by its [overlay.Peer] alone. The mesh learns addresses,
// dials on demand, and lets nothing pass on a connection until both ends have
// proved that they know the network's [Secret]. docs/protocol.md describes the bytes.
package mesh

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
	"github.com/multiformats/go-multistream"
	"golang.org/x/sync/singleflight"

	"github.com/freshet-p2p/freshet/internal/delta"
	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

var errClosed = errors.New("this node is shutting down")

// Config is what [Start] needs.
type Config struct {
	Identity crypto.PrivKey
	Secret   Secret
	// Host, if set, carries the mesh in place of a transport of its own. Identity is then
	// the host's, and what follows about listening does not apply.
	Host  host.Host
	Kinds wire.Kinds
	Log   *slog.Logger // nil for silence
	// Listen is addresses that must each bind. Empty means every interface, TCP
	// and QUIC, on port 4747 if that is free and otherwise on any.
	Listen []multiaddr.Multiaddr
	// Announce is addresses that lead here from outside, such as a forwarded port's.
	Announce []multiaddr.Multiaddr
	// DialOnly listens nowhere, whatever Listen says. Members ask such a node to call them.
	DialOnly bool
	// Previous is [Mesh.ListenAddrs] of the last run. A port that is the mesh's
	// to choose is chosen again, so that what peers remember still works.
	Previous []multiaddr.Multiaddr
	// UploadLimit is in bytes a second: at least [MinUploadLimit], or 0 for none.
	UploadLimit int64
	Handler     Handler
	// Router, unless empty, turns away peers that run another.
	Router string
	// Relay has this node carry connections between members that cannot reach each other.
	Relay bool
	// Encoder, unless nil, has blocks cross the wire compressed or as deltas.
	Encoder *delta.Encoder
}

// Handler hears from members, and only from them. It is called from many
// goroutines, perhaps before [Start] has returned. Calls of Up and Down never
// overlap each other, so they must not wait for Connect or Fetch.
type Handler interface {
	// Up reports a peer's first connection, before anything is received on it.
	// A peer that has restarted goes Down first.
	Up(overlay.Peer)
	// Down reports that a peer's last connection closed, or that Send could not dial it.
	Down(overlay.Peer)
	// Receive takes a peer's messages in order. By blocking it slows the sender.
	Receive(from overlay.Peer, msg overlay.Message)
	// ServeBlock answers a [Mesh.Fetch], and may take seconds. ctx ends if the
	// asker gives up. The mesh only reads the reply's Data.
	ServeBlock(ctx context.Context, from overlay.Peer, key overlay.Key, how overlay.Asking) BlockReply
}

// Stats counts the mesh's traffic. Bytes are all that its transports carry, without the
// headers of IP, TCP and UDP.
type Stats struct {
	Peers int // connected members

	BytesSent, BytesReceived       int64
	MessagesSent, MessagesReceived int64
	BlocksSent, BlocksReceived     int64

	Rejected int64 // strangers, malformed frames, forgeries, wrong blocks and requests over a limit
	Dropped  int64 // messages given to Send that were not written
}

type counters struct {
	overflowed                     atomic.Int64
	messagesSent, messagesReceived atomic.Int64
	blocksSent, blocksReceived     atomic.Int64
	rejected, dropped              atomic.Int64
}

// Mesh is one node's connections to its network. It is safe for concurrent use.
type Mesh struct {
	identity  crypto.PrivKey
	id        peer.ID
	run       uint64 // tells this run from others with the same identity
	handler   Handler
	encoder   *delta.Encoder
	log       *slog.Logger
	codec     *wire.Codec
	dir       *directory
	net       *transport // nil if the mesh has borrowed a host
	host      host.Host
	protocols *multistream.MultistreamMuxer[string]
	count     counters
	traffic   traffic
	throttle  throttle
	calls     singleflight.Group // by target

	router      string
	relays      bool
	started     int64    // in Unix milliseconds
	services    sync.Map // of libp2p's own, by protocol
	cloned      chan struct{}
	closeCloned func()

	announced atomic.Pointer[[]multiaddr.Multiaddr]
	listening []multiaddr.Multiaddr
	bound     chan struct{} // closed once listening is set

	ctx      context.Context // ends when Close begins
	cancel   context.CancelCauseFunc
	work     sync.WaitGroup
	shutdown func() error

	// membership keeps calls of Up and Down in the order of the changes that they
	// report. It is taken before mu, which is never held while calling out.
	membership sync.Mutex

	mu       sync.Mutex
	record   wire.PeerRecord // this node's own, as last signed
	restarts *simplelru.LRU[overlay.Peer, runs]
	links    map[network.Conn]*link
	members  map[overlay.Peer][]*link // proven links, oldest first
	queues   map[overlay.Peer][]overlay.Message
}

// Start listens for the network's members. It dials nobody.
func Start(cfg Config) (*Mesh, error) {
	id, err := peer.IDFromPrivateKey(cfg.Identity)
	if err != nil {
		return nil, fmt.Errorf("read this node's identity: %w", err)
	}
	m := &Mesh{
		identity:  cfg.Identity,
		id:        id,
		run:       rand.Uint64(),
		handler:   cfg.Handler,
		encoder:   cfg.Encoder,
		log:       cmp.Or(cfg.Log, slog.New(slog.DiscardHandler)),
		codec:     wire.NewCodec(cfg.Kinds),
		dir:       newDirectory(id, cfg.Secret),
		protocols: newProtocols(),
		throttle:  newThrottle(cfg.UploadLimit),
		router:    cfg.Router,
		relays:    cfg.Relay && cfg.Host == nil && !cfg.DialOnly,
		started:   time.Now().UnixMilli(),
		cloned:    make(chan struct{}),
		bound:     make(chan struct{}),
		links:     make(map[network.Conn]*link),
		members:   make(map[overlay.Peer][]*link),
		queues:    make(map[overlay.Peer][]overlay.Message),
	}
	m.ctx, m.cancel = context.WithCancelCause(context.Background())
	m.closeCloned = sync.OnceFunc(func() { close(m.cloned) })
	m.restarts, _ = simplelru.NewLRU[overlay.Peer, runs](maxRuns, nil) // it fails only for a size below 1
	m.Announce(cfg.Announce)
	m.shutdown = sync.OnceValue(m.stop)
	if cfg.Host != nil {
		close(m.bound)
		if err := m.borrow(cfg.Host); err != nil {
			return nil, err
		}
		return m, nil
	}
	if m.net, err = newTransport(cfg.Identity, id, m.dir, &m.traffic); err != nil {
		return nil, fmt.Errorf("start libp2p: %w", err)
	}
	m.net.SetStreamHandler(m.accept)
	m.net.Notify(&network.NotifyBundle{
		ConnectedF:    func(_ network.Network, conn network.Conn) { m.linkOf(conn, dialled(conn)) },
		DisconnectedF: func(_ network.Network, conn network.Conn) { m.linkOf(conn, false).cancel(errLost) },
	})
	if !cfg.DialOnly {
		m.listening, err = listen(m.net, cfg.Listen, cfg.Previous)
	}
	if err == nil {
		err = m.startServices()
	}
	close(m.bound)
	if err != nil {
		m.Close()
		return nil, err
	}
	m.work.Go(m.upkeep)
	return m, nil
}

// Close drops what is queued, closes every connection without reporting it
// Down, and waits for the Handler's calls to return, so the caller must first
// release any that are blocked.
func (m *Mesh) Close() error { return m.shutdown() }

func (m *Mesh) stop() error {
	m.mu.Lock()
	m.cancel(errClosed)
	m.mu.Unlock()
	defer m.work.Wait()
	if m.host != nil {
		m.giveBack()
		return nil
	}
	return m.net.Close()
}

// enter makes Close wait for a call of m.work.Done, unless it is too late.
func (m *Mesh) enter() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.ctx.Err() != nil {
		return false
	}
	m.work.Add(1)
	return true
}

// ID returns this node's peer ID.
func (m *Mesh) ID() peer.ID { return m.id }

// ListenAddrs returns the addresses as bound, wildcards and all.
func (m *Mesh) ListenAddrs() []multiaddr.Multiaddr {
	if m.host != nil {
		return m.host.Addrs()
	}
	return slices.Clone(m.listening)
}

// Self returns a few addresses at which this node can be dialled, loopback last.
func (m *Mesh) Self() peer.AddrInfo {
	return peer.AddrInfo{ID: m.ID(), Addrs: firstFew(dialable(slices.Concat(*m.announced.Load(), advertised(m.ownAddrs())), true))}
}

// Announce replaces [Config.Announce], for the peers that connect from now on.
func (m *Mesh) Announce(addrs []multiaddr.Multiaddr) { m.announced.Store(&addrs) }

// ownAddrs is where this node listens on this machine, with no wildcards.
func (m *Mesh) ownAddrs() (own []multiaddr.Multiaddr) {
	<-m.bound
	interfaces := sync.OnceValues(manet.InterfaceMultiaddrs)
	for _, addr := range m.ListenAddrs() {
		if !manet.IsIPUnspecified(addr) {
			own = append(own, addr)
		} else if ips, err := interfaces(); err == nil {
			// This fails only if no interface is of the wildcard's family.
			resolved, _ := manet.ResolveUnspecifiedAddress(addr, ips)
			own = append(own, resolved...)
		}
	}
	return own
}

// ownRecord is signed anew only when this node's addresses have changed.
func (m *Mesh) ownRecord() wire.PeerRecord {
	record := wire.NewPeerRecord(m.Self())
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.record.Signature == nil || !slices.EqualFunc(record.Addrs, m.record.Addrs, bytes.Equal) {
		m.record = record.Sign(m.identity, m.Secret().tag(), max(uint64(time.Now().UnixMilli()), m.record.Issued+1))
	}
	return m.record
}

// Remember notes where a peer may be found, without dialling it.
func (m *Mesh) Remember(info peer.AddrInfo) { m.dir.remember(info) }

// Members returns the connected members, by ID, and the addresses they listen on.
func (m *Mesh) Members() []peer.AddrInfo {
	m.mu.Lock()
	defer m.mu.Unlock()
	infos := make([]peer.AddrInfo, 0, len(m.members))
	for _, links := range m.members {
		newest := links[len(links)-1]
		infos = append(infos, peer.AddrInfo{ID: newest.conn.RemotePeer(), Addrs: slices.Clone(newest.addrs)})
	}
	slices.SortFunc(infos, func(a, b peer.AddrInfo) int { return cmp.Compare(a.ID, b.ID) })
	return infos
}

// Stats returns the counts since Start.
func (m *Mesh) Stats() Stats {
	m.mu.Lock()
	defer m.mu.Unlock()
	sent, received := m.traffic.sent.Load(), m.traffic.received.Load()
	for _, l := range m.links {
		out, in := l.quicTraffic()
		sent, received = sent+out, received+in
	}
	return Stats{
		Peers:            len(m.members),
		BytesSent:        sent,
		BytesReceived:    received,
		MessagesSent:     m.count.messagesSent.Load(),
		MessagesReceived: m.count.messagesReceived.Load(),
		BlocksSent:       m.count.blocksSent.Load(),
		BlocksReceived:   m.count.blocksReceived.Load(),
		Rejected:         m.count.rejected.Load(),
		Dropped:          m.count.dropped.Load(),
	}
}

// reject counts bad input. It logs quietly, or any peer could fill the log.
func (m *Mesh) reject(l *link, why error) {
	m.count.rejected.Add(1)
	m.log.Debug("rejected", "peer", l.conn.RemotePeer(), "address", l.conn.RemoteMultiaddr(), "why", why)
}
