package mesh

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/client"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/relay"
	"github.com/libp2p/go-libp2p/p2p/protocol/holepunch"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify"
	"github.com/multiformats/go-multiaddr"

	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/names"
)

const (
	// A member relays up to maxCircuits for each other, with no limit on their time or bytes.
	maxCircuits = 48
	relayBuffer = 32 << 10
	// A reservation is made again when it has less than renewBefore left.
	renewBefore = time.Minute
	// relayDialDelay is the head start that a peer's own addresses get.
	relayDialDelay = 400 * time.Millisecond
	// A relayed link stays for drainTime beside a direct one, for what is under way on it.
	drainTime = 5 * time.Second
)

var circuit = multiaddr.StringCast("/p2p-circuit")

func isCircuit(addr multiaddr.Multiaddr) bool {
	return slices.ContainsFunc(addr, func(c multiaddr.Component) bool { return c.Code() == multiaddr.P_CIRCUIT })
}

func (l *link) relayed() bool { return isCircuit(l.conn.RemoteMultiaddr()) }

// startServices runs libp2p's circuit relay and hole punching, which only members can reach.
func (m *Mesh) startServices() error {
	h := memberHost{mesh: m}
	if err := client.AddTransport(h, m.net.overRelays); err != nil {
		return err
	}
	if err := m.net.AddListenAddr(circuit); err != nil {
		return err
	}
	if m.relays {
		limits := relay.DefaultResources()
		limits.Limit, limits.MaxCircuits, limits.BufferSize = nil, maxCircuits, relayBuffer
		limits.MaxReservations, limits.MaxReservationsPerIP, limits.MaxReservationsPerASN = maxConns, maxConns, maxConns
		service, err := relay.New(memberHost{mesh: m, paced: true}, relay.WithResources(limits))
		if err != nil {
			return err
		}
		m.net.parts = append(m.net.parts, service)
	}
	if len(m.punchAddrs()) == 0 {
		return nil
	}
	service, err := holepunch.NewService(h, proofs{mesh: m}, m.punchAddrs)
	if err == nil {
		m.net.parts = append(m.net.parts, service)
	}
	return err
}

// punchAddrs is where this node's QUIC port may be seen from outside. If members have seen only
// its TCP connections, that counts on its NAT keeping the port's number. TCP is not punched, since
// that needs a port which two programs can share.
func (m *Mesh) punchAddrs() (addrs []multiaddr.Multiaddr) {
	var own, seen, guessed []multiaddr.Multiaddr
	for _, addr := range m.listening {
		if e, _ := endpointOf(addr); e.quic {
			own = append(own, addr)
		}
	}
	for _, l := range m.memberLinks() {
		outside, ok := endpointOf(l.observed)
		if outside.quic {
			seen = append(seen, l.observed)
		}
		for _, addr := range own {
			if e, _ := endpointOf(addr); ok && e.ip.Is4() == outside.ip.Is4() {
				guessed = append(guessed, endpoint{outside.ip, e.port, true}.multiaddr())
			}
		}
	}
	// Its own come last, though wildcards, since the service starts only once there is some address.
	return firstFew(append(dialable(slices.Concat(seen, guessed), false), own...))
}

// proofs stands in for libp2p's identify service, which would answer strangers. Hole punching only
// waits on it.
type proofs struct {
	identify.IDService
	mesh *Mesh
}

func (p proofs) IdentifyWait(conn network.Conn) <-chan struct{} {
	_ = p.mesh.linkOf(conn, dialled(conn)).await(p.mesh.ctx)
	done := make(chan struct{})
	close(done)
	return done
}

var errNoRelay = errors.New("no member relays")

// reserve has some member accept circuits to this node, and returns that member's peer record.
// It prefers the members given, and those that it dialled, which others can too.
func (m *Mesh) reserve(preferred []*link) (*wire.PeerRecord, error) {
	if m.net == nil {
		return nil, errNoRelay
	}
	ctx, cancel := context.WithTimeout(m.ctx, ackTimeout)
	defer cancel()
	all := slices.Concat(preferred, m.memberLinks())
	for _, l := range slices.Concat(slices.DeleteFunc(slices.Clone(all), func(l *link) bool { return !dialled(l.conn) }), all) {
		if !l.relays || l.relayed() || len(l.addrs) == 0 {
			continue
		}
		if until, _ := l.reserved.get(); time.Until(until) < renewBefore {
			made, err := client.Reserve(ctx, memberHost{mesh: m}, peer.AddrInfo{ID: l.conn.RemotePeer()})
			if err != nil {
				continue
			}
			l.reserved.set(made.Expiration)
		}
		return &l.record, nil
	}
	return nil, errNoRelay
}

// through lets the next dials of a peer go through a relay, until the returned function is called.
func (m *Mesh) through(relay peer.ID, to peer.ID) (done func()) {
	via, err := multiaddr.NewComponent("p2p", relay.String())
	if m.net == nil || err != nil || relay == m.id {
		return func() {}
	}
	return m.dir.lend(names.PeerOf(to), []multiaddr.Multiaddr{via.Encapsulate(circuit)})
}
