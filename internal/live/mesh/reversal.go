package mesh

import (
	"cmp"
	"context"
	"io"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// callDelay is how long a dial goes unanswered before its peer is asked to call back.
	callDelay = 500 * time.Millisecond
	// A call goes to maxIntermediaries members at once, and from each through maxCallHops more.
	maxIntermediaries = 4
	maxCallHops       = 4
	// A member has ackTimeout to acknowledge a call, and then callTimeout to see it through.
	ackTimeout  = time.Second
	callTimeout = 4 * time.Second
)

// call asks for a connection reversal: that a peer which cannot be dialled dial the caller.
type call struct {
	Target overlay.Peer    `cbor:"1,keyasint"`
	Caller wire.PeerRecord `cbor:"2,keyasint"`
	Hops   uint8           `cbor:"3,keyasint,omitempty"` // left
	// Relay is a member through which the caller can be reached, if it cannot be directly.
	Relay *wire.PeerRecord `cbor:"4,keyasint,omitempty"`
}

// dialOrCall dials p, and asks it to call back if that fails or takes long.
func (m *Mesh) dialOrCall(ctx context.Context, p overlay.Peer) (*link, error) {
	dialling, stop := context.WithCancel(ctx)
	defer stop()
	callBack := sync.OnceValue(func() *link {
		select {
		case <-m.calls.DoChan(p.String(), func() (any, error) { m.requestReversal(p); return nil, nil }):
		case <-dialling.Done():
		}
		return m.arriving(p)
	})
	late := time.AfterFunc(callDelay, func() {
		if callBack() != nil {
			stop()
		}
	})
	defer late.Stop()

	l, err := m.dial(dialling, p)
	if err == nil || p == m.dir.self {
		return l, err
	}
	if l := callBack(); l != nil {
		return l, nil
	}
	return nil, err
}

// requestReversal returns once p has called, or no member can make it. For a peer that nobody
// is connected to, that takes a round trip.
func (m *Mesh) requestReversal(p overlay.Peer) {
	if !m.dir.mayCall(p) || !m.enter() {
		return
	}
	defer m.work.Done()
	c := call{Target: p, Caller: m.ownRecord(), Hops: maxCallHops}
	intermediaries := m.intermediaries(p)
	if c.Relay, _ = m.reserve(intermediaries); len(c.Caller.Addrs) == 0 && c.Relay == nil {
		return
	}
	done := make(chan struct{}, len(intermediaries))
	for _, l := range intermediaries {
		m.work.Go(func() {
			m.pass(l, c)
			done <- struct{}{}
		})
	}
	for range intermediaries {
		if <-done; m.arriving(p) != nil {
			return
		}
	}
}

// intermediaries are the members likeliest to be connected to p: those that passed on its
// record, and then its neighbours in the key space.
func (m *Mesh) intermediaries(p overlay.Peer) (links []*link) {
	m.mu.Lock()
	members := slices.Collect(maps.Keys(m.members))
	m.mu.Unlock()
	slices.SortFunc(members, func(a, b overlay.Peer) int { return cmp.Compare(a^p, b^p) })
	introducers := m.dir.get(p).introducers
	for _, member := range append(introducers[:], members...) {
		if l := m.current(member); l != nil && !slices.Contains(links, l) {
			if links = append(links, l); len(links) == maxIntermediaries {
				break
			}
		}
	}
	return links
}

// arriving returns a link on which p has proved itself, though it may not be ready yet.
func (m *Mesh) arriving(p overlay.Peer) *link {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, l := range m.links {
		if l.peer == p && l.proven.Load() && l.alive() {
			return l
		}
	}
	return nil
}

// pass hands a call to a member, and returns when nothing more will come of it.
func (m *Mesh) pass(l *link, c call) {
	ctx, cancel := context.WithTimeout(l.ctx, ackTimeout)
	defer cancel()
	s, err := m.open(ctx, l, callProtocol)
	if err != nil {
		return
	}
	defer s.abandon()
	timeout := time.AfterFunc(ackTimeout, s.abandon)
	defer timeout.Stop()
	if _, err := s.Write(wire.AppendFrame(nil, wire.Marshal(c))); err != nil {
		return
	}
	var acked [1]byte
	if _, err := io.ReadFull(s, acked[:]); err == nil {
		timeout.Reset(callTimeout)
		_, _ = s.Read(acked[:]) // until the member ends the stream
	}
}

// serveCall dials the caller if the call is for this node, and otherwise passes it on:
// to its target, or back along the way that the target's peer record came.
func (m *Mesh) serveCall(l *link, s *stream) {
	_ = s.raw.SetReadDeadline(time.Now().Add(callTimeout))
	content, err := m.readFrame(l, s, maxNote)
	if err != nil {
		return
	}
	var c call
	if wire.Unmarshal(content, &c) != nil {
		_ = m.malformed(l, "call")
		return
	}
	ack := func() bool {
		_, err := s.Write([]byte{1})
		return err == nil
	}
	if c.Target == m.dir.self {
		if m.hear(l, c.Caller) && ack() {
			ctx, cancel := context.WithTimeout(m.ctx, dialTimeout)
			defer cancel()
			if c.Relay != nil && m.hear(l, *c.Relay) {
				defer m.through(c.Relay.ID, c.Caller.ID)()
			}
			_, _ = m.reachBy(ctx, names.PeerOf(c.Caller.ID), m.dial) // the caller sees for itself
		}
		return
	}
	if next := m.nextHop(c, l.peer); next != nil && ack() {
		c.Hops = min(c.Hops, maxCallHops) - 1
		if c.Caller.Afar = c.Caller.Afar || !l.local; c.Relay != nil {
			c.Relay.Afar = c.Relay.Afar || !l.local
		}
		m.pass(next, c)
	}
}

func (m *Mesh) nextHop(c call, from overlay.Peer) *link {
	introducers := m.dir.get(c.Target).introducers
	for _, p := range []overlay.Peer{c.Target, introducers[0], introducers[1]} {
		if l := m.current(p); l != nil && p != from && c.Hops > 0 {
			return l
		}
	}
	return nil
}
