package mesh

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/multiformats/go-multiaddr"

	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// crossingTime is how far apart two connections can open when peers dial
	// each other at once. A later one means that the peer has lost the earlier.
	crossingTime = dialTimeout + proofTimeout
	// verdictTime is how long a failed outbound link waits for its dialler to
	// come and learn why.
	verdictTime = time.Second
)

var (
	errLost      = errors.New("the connection was lost")
	errCollision = errors.New("another member has the same place in the key space")
)

// link is one connection. The streams belong to it, not to the peer, so that a
// stream of a peer's earlier run is never used once a new link has replaced it.
type link struct {
	conn  network.Conn
	peer  overlay.Peer
	local bool // over loopback
	// greets is set at the end that opens the hello stream: the one that dialled or, on a
	// borrowed host, that first needed the other.
	greets   bool
	borrowed bool // the connection is not ours to close

	ctx    context.Context // ends with the link, and says why
	cancel context.CancelCauseFunc

	greeting        chan *stream  // hands an inbound hello stream to the handshake
	hello           *stream       // open for as long as the link lasts
	unprovenStreams atomic.Int32  // the streams that the peer has opened while unproven
	proven          atomic.Bool   // the peer's proof was good
	ready           chan struct{} // the handshake is over and Up has been called

	// What the peer said in the handshake.
	run             uint64
	encodes, relays bool
	started         int64
	observed        multiaddr.Multiaddr // nil if it did not say
	record          wire.PeerRecord
	addrs           []multiaddr.Multiaddr

	messages         *stream // used only by the goroutine that drains the peer's queue
	blocks           pool
	needed, reserved moment // when it was last needed; until when its peer accepts circuits to this node
	share            *share // set before ready
}

// linkOf returns a connection's link, and starts it if it is new.
func (m *Mesh) linkOf(conn network.Conn, greets bool) *link {
	m.mu.Lock()
	defer m.mu.Unlock()
	if l, ok := m.links[conn]; ok && (!l.borrowed || l.alive()) {
		return l
	}
	l := &link{
		conn:     conn,
		peer:     names.PeerOf(conn.RemotePeer()),
		local:    isLoopback(conn.RemoteMultiaddr()),
		greets:   greets,
		borrowed: m.host != nil,
		greeting: make(chan *stream),
		ready:    make(chan struct{}),
	}
	l.ctx, l.cancel = context.WithCancelCause(m.ctx)
	if conn.IsClosed() || m.ctx.Err() != nil {
		l.cancel(errLost)
		return l
	}
	m.links[conn] = l
	m.work.Go(func() { m.tend(l) })
	return l
}

func dialled(conn network.Conn) bool { return conn.Stat().Direction == network.DirOutbound }

func (l *link) alive() bool { return l.ctx.Err() == nil && !l.conn.IsClosed() }

// close ends the link. The first reason given is the one that stands.
func (l *link) close(why error) {
	if l.cancel(why); !l.borrowed {
		l.conn.Close()
	}
}

// await returns nil once the link may be used.
func (l *link) await(ctx context.Context) error {
	select {
	case <-l.ready:
		return nil
	case <-l.ctx.Done():
		return context.Cause(l.ctx)
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// tend is a link's life, from its handshake to its end.
func (m *Mesh) tend(l *link) {
	err := m.handshake(l)
	if err == nil {
		err = m.admit(l)
	}
	if errors.Is(err, errTwin) {
		m.tellTwin(l)
	}
	if err == nil {
		close(l.ready)
		l.hello.outlast(l)
		m.dismiss(l)
	} else {
		l.close(err)
		if l.greets {
			m.pause(verdictTime)
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.links[l.conn] == l {
		delete(m.links, l.conn)
		sent, received := l.quicTraffic()
		m.traffic.sent.Add(sent)
		m.traffic.received.Add(received)
	}
}

// admit makes a proven link one of its peer's, in place of any that are stale.
func (m *Mesh) admit(l *link) error {
	m.membership.Lock()
	defer m.membership.Unlock()

	if l.ctx.Err() != nil {
		return context.Cause(l.ctx)
	}
	m.mu.Lock()
	earlier := m.members[l.peer]
	if len(earlier) > 0 && earlier[0].conn.RemotePeer() != l.conn.RemotePeer() {
		m.mu.Unlock()
		return errCollision
	}
	if m.isTwin(l, earlier) {
		m.mu.Unlock()
		return errTwin
	}
	// A peer that has moved has lost its links too, and told its protocols so.
	restarted := len(earlier) > 0 && (earlier[0].run != l.run || l.movedFrom(earlier[0]))
	var links []*link
	for _, old := range earlier {
		switch {
		case !restarted && old.relayed() && !l.relayed():
			time.AfterFunc(drainTime, func() { old.cancel(errLost) })
			links = append(links, old)
		case restarted || l.conn.Stat().Opened.Sub(old.conn.Stat().Opened) > crossingTime:
			old.cancel(errLost)
		default:
			links = append(links, old)
		}
	}
	if l.share = newShare(); len(links) > 0 {
		l.share = links[0].share
	}
	l.blocks.flow.set(time.Now())
	at := len(links)
	if i := slices.IndexFunc(links, (*link).relayed); i >= 0 && !l.relayed() {
		at = i
	}
	m.members[l.peer] = slices.Insert(links, at, l)
	m.mu.Unlock()

	m.dir.meet(l.record, l.addrs)
	if restarted {
		m.handler.Down(l.peer)
	}
	if restarted || len(earlier) == 0 {
		m.handler.Up(l.peer)
	}
	return nil
}

// dismiss takes an ended link from its peer, unless admit has done so already.
func (m *Mesh) dismiss(l *link) {
	m.membership.Lock()
	defer m.membership.Unlock()

	m.mu.Lock()
	links := m.members[l.peer]
	i := slices.Index(links, l)
	last := i >= 0 && len(links) == 1
	if last {
		delete(m.members, l.peer)
	} else if i >= 0 {
		m.members[l.peer] = slices.Delete(links, i, i+1)
	}
	m.mu.Unlock()

	if last && m.ctx.Err() == nil {
		m.handler.Down(l.peer)
	}
}

// unreachable reports a failed dial, unless the peer has connected meanwhile.
func (m *Mesh) unreachable(p overlay.Peer) {
	m.membership.Lock()
	defer m.membership.Unlock()
	if m.current(p) == nil && m.ctx.Err() == nil {
		m.handler.Down(p)
	}
}

// current returns the link to use for p, or nil. It is the oldest, so that a
// crossing dial does not reorder messages, but a direct one before any that is relayed.
func (m *Mesh) current(p overlay.Peer) *link {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, l := range m.members[p] {
		if l.alive() {
			return l
		}
	}
	return nil
}

// pause sleeps for d, or until Close.
func (m *Mesh) pause(d time.Duration) {
	select {
	case <-time.After(d):
	case <-m.ctx.Done():
	}
}
