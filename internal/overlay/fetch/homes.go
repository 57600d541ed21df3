package fetch

import (
	"cmp"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// A reader first asks for a block at its home, whose cache keeps it for the whole network. The
// request goes over connections that are open, and any peer on the way that has the block answers.
// A small block comes back the same way, and those that pass it on often keep a spare copy, so
// a crowd does not reach the home. If the home lacks the block, the reader gets it from a source
// and then offers it there.

const (
	// homeTrips is how many round trips a request to a home may take before sources are asked too.
	homeTrips = 8
	// offerTrips is how many a home waits for a block that it has sent a reader to get.
	offerTrips = 5
	// leastRelayed is the size of block that is passed on however slow the link, as a handshake
	// takes about as many bytes.
	leastRelayed = 8 << 10
)

// toward returns the next peer on the way to a block's home, or Nobody if that is this one.
func (m *Machine) toward(now overlay.Time, key overlay.Key, avoided []overlay.Peer, out *overlay.Outbox) overlay.Peer {
	return m.homes.Toward(now, key, func(peer overlay.Peer) overlay.Reach {
		switch {
		case slices.Contains(avoided, peer) || m.backoff.has(now, peer):
			return overlay.Avoided
		case m.links.Connected(peer):
			return overlay.Connected
		}
		return overlay.Unconnected
	}, out)
}

func (m *Machine) askHome(now overlay.Time, f *fetch, out *overlay.Outbox) {
	providers := f.reader.sources
	if f.reader.cached {
		providers = nil
	}
	if next := m.toward(now, f.key, providers, out); next != overlay.Nobody {
		m.request(now, f, &candidate{peer: next, cached: true, hops: overlay.MaxHops}, out)
	}
}

// relay handles a request on its way to the home of a block that is not here.
func (m *Machine) relay(now overlay.Time, id overlay.RequestID, ask Ask, out *overlay.Outbox) {
	f := m.byKey[ask.Key]
	if f == nil && ask.Hops > 1 {
		if next := m.toward(now, ask.Key, []overlay.Peer{ask.From}, out); next != overlay.Nobody {
			f = m.begin(ask.Key, 0)
			m.request(now, f, &candidate{peer: next, cached: true, noRedirect: true, hops: ask.Hops - 1}, out)
			m.advance(now, f, out)
		} else {
			f = m.awaitFirstReader(now, ask.Key, out)
		}
	}
	// A reader here may be waiting for a swarm, and a peer that was asked must not wait for its asker.
	if f == nil || f.reader != nil || f.asking(ask.From) {
		m.homes.Cache().Touch(ask.Key)
		out.Answers = append(out.Answers, overlay.Answer{ID: id, BlockReply: overlay.BlockReply{Wanted: true}})
		return
	}
	m.holdRequest(f, heldRequest{ask, id, now.Add(referredWait)}, out)
}

// awaitFirstReader lets requests at a home wait for the offer of a reader that has just been sent to
// a source, so that a burst of them costs the source one copy. It returns nil if there is no such reader.
func (m *Machine) awaitFirstReader(now overlay.Time, key overlay.Key, out *overlay.Outbox) *fetch {
	due := m.offerDue.get(key.Point())
	if now >= due {
		m.offerDue.set(key.Point(), now.Add(offerTrips*m.roundTrip.duration()))
		return nil
	}
	f := m.begin(key, 0)
	f.pausedTo = due
	m.advance(now, f, out)
	return f
}

// worthRelaying reports whether a block would pass through another peer sooner than its reader
// could dial this one.
func (m *Machine) worthRelaying(size int64) bool {
	if m.usualRate == 0 || m.roundTrip == 0 {
		return size <= smallBlock
	}
	return size <= leastRelayed || size <= smallBlock && m.usualTime(size) <= 4*m.roundTrip.duration()
}

// keepsUp counts one more copy of a block to send, unless they are asked for faster than they can go.
// A home sends each block to many unrelated readers, and only then are they a crowd.
func (m *Machine) keepsUp(now overlay.Time, point uint64, size int64) bool {
	free := max(m.sentBy.get(point), now)
	if free.Sub(now) > hedgeAfter {
		return false
	}
	m.sentBy.set(point, free.Add(timeFor(size, cmp.Or(float64(m.usualRate), fullBlock))))
	return true
}

// turnedBack handles a request to a home that ended without the block.
func (m *Machine) turnedBack(now overlay.Time, f *fetch, c *candidate, reply overlay.BlockReply, out *overlay.Outbox) {
	switch {
	case reply.Wanted:
		reply.Try = cmp.Or(reply.Try, c.peer)
	case reply.Try == overlay.Nobody && !c.noRedirect:
		return
	case reply.Try == overlay.Nobody: // the next peer cannot be a home, so this one is
		m.homes.Cache().Touch(f.key)
		reply.Wanted = true
	}
	f.answerHeld(heldRequest.homeward, overlay.BlockReply{Try: reply.Try, Wanted: reply.Wanted}, out)
	if f.reader == nil || reply.Try == overlay.Nobody || reply.Try == m.self {
		return
	}
	if f.role = overlay.SpareCopy; reply.Wanted {
		f.needy = reply.Try
		return
	}
	f.sideStep = reply.Try
	m.consider(now, f, true, reply.Try)
}

// giveUpOnHome ends a request to a home that is overdue, and reports whether there was one.
func (m *Machine) giveUpOnHome(now overlay.Time, f *fetch, out *overlay.Outbox) bool {
	c := m.cancelHomeward(now, f, out)
	if c != nil {
		m.homes.Doubt(now, c.peer, out)
		m.blame(now, c, nil)
	}
	return c != nil
}

// cancelHomeward ends a fetch's request to a home, and returns whom it had asked, or nil.
func (m *Machine) cancelHomeward(now overlay.Time, f *fetch, out *overlay.Outbox) *candidate {
	i := slices.IndexFunc(f.attempts, func(a *attempt) bool { return a.to != nil && a.to.hops > 0 })
	if i < 0 {
		return nil
	}
	a := f.attempts[i]
	m.closeTransfer(now, a, 0, 0, out)
	f.drop(a)
	out.Cancels = append(out.Cancels, a.id)
	m.turnedBack(now, f, a.to, overlay.BlockReply{}, out)
	return a.to
}
