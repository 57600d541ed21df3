package fetch

import (
	"iter"
	"math/bits"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// A peer is in up to maxSwarms at once, and heeds the wants of one other in a quarter of them.
	maxSwarms = 64
	// A reader links to up to ownLinks others, and later ones link to it, so it has about
	// twice as many neighbours. A read of a few bytes is not worth more than fewestLinks.
	ownLinks      = 6
	fewestLinks   = 3
	maxNeighbours = 48
	// maxMembers is how many of a tree's readers a peer can introduce to others.
	maxMembers = 16384
	// A swarm in which nothing is wanted or said for idleAfter forgets its neighbours.
	idleAfter = 30 * time.Second
)

// swarm is this peer's part in a crowd that reads one tree. Neighbours tell each other what
// they want, and whoever has room on its uplink offers a block.
type swarm struct {
	root       uint64
	peers      [maxNeighbours]overlay.Peer // by slot, and packed for searching
	neighbours [maxNeighbours]*neighbour
	linked     slots
	heard      overlay.Time // the last message of any neighbour

	members        []overlay.Peer // who has asked this peer for others
	finished       map[overlay.Peer]bool
	sent, received int64
	shrinkage      shrinkage // of what this peer sends
	mostReceived   uint64    // by any neighbour
	wantList                 // this peer's own
	demands        map[uint64]*demand
	held           []*demand    // the demands that this peer can meet, oldest first
	provides       bool         // some of those were originals
	spread         overlay.Time // when the latest block was sent that has since got far
}

// slots is a set of neighbours, as a bit for each.
type slots uint64

func (s slots) count() int { return bits.OnesCount64(uint64(s)) }

type neighbour struct {
	peer   overlay.Peer
	bit    slots
	joined overlay.Time
	// provider is set if it said that it has a block and was busy. It is told of wants by key.
	provider bool
	answered bool

	load     Load
	wants    int
	received uint64
	offers   int // outstanding
	offered  overlay.Time
	// strikes counts the offers to it that lagged, or whose blocks went no further.
	strikes int
	fed     overlay.Time // when it last took a block from another peer
	slow    bool         // its last offer lagged
	// unserved is set while no other peer gives it the blocks that were sent before it came.
	unserved bool
	// underfed is set once the swarm has given it far less than this peer could have.
	underfed bool
	refused  bool // it has declined a spare offer since it last spoke
}

// each yields the neighbours in a set.
func (s *swarm) each(set slots) iter.Seq[*neighbour] {
	return func(yield func(*neighbour) bool) {
		for ; set != 0; set &= set - 1 {
			if n := s.neighbours[bits.TrailingZeros64(uint64(set))]; n != nil && !yield(n) {
				return
			}
		}
	}
}

func (s *swarm) neighbour(peer overlay.Peer) *neighbour {
	if i := slices.Index(s.peers[:], peer); i >= 0 {
		return s.neighbours[i]
	}
	return nil
}

// link returns nil if there is no room.
func (s *swarm) link(now overlay.Time, peer overlay.Peer) *neighbour {
	i := slices.Index(s.peers[:], overlay.Nobody)
	if i < 0 {
		return nil
	}
	n := &neighbour{peer: peer, bit: 1 << i, joined: now, load: Full}
	s.peers[i], s.neighbours[i], s.linked = peer, n, s.linked|n.bit
	return n
}

func (m *Machine) unlink(s *swarm, n *neighbour) {
	m.dropWants(s, n)
	for _, d := range s.demands {
		d.taken &^= n.bit
	}
	i := bits.TrailingZeros64(uint64(n.bit))
	s.peers[i], s.neighbours[i], s.linked = overlay.Nobody, nil, s.linked&^n.bit
}

func (m *Machine) findSwarm(root uint64) *swarm {
	for _, s := range m.swarms {
		if s.root == root {
			return s
		}
	}
	return nil
}

// roomForSwarm reports whether there can be another swarm, in the place of an idle one if need be.
func (m *Machine) roomForSwarm() bool {
	return len(m.swarms) < maxSwarms || slices.ContainsFunc(m.swarms, (*swarm).idle)
}

func (s *swarm) idle() bool {
	return len(s.fetches)+len(s.backlog)+len(s.providers)+len(s.demands) == 0
}

// swarmOf returns nil if there is none, and no room for one.
func (m *Machine) swarmOf(now overlay.Time, root uint64) *swarm {
	s := m.findSwarm(root)
	if s != nil || !m.roomForSwarm() {
		return s
	}
	if len(m.swarms) == maxSwarms {
		oldest := slices.IndexFunc(m.swarms, (*swarm).idle)
		m.swarms = slices.Delete(m.swarms, oldest, oldest+1)
	}
	s = &swarm{root: root, heard: now, demands: map[uint64]*demand{}, finished: map[overlay.Peer]bool{}}
	s.fetches, s.told = map[uint64]*fetch{}, Full
	m.swarms = append(m.swarms, s)
	return s
}

// invite makes peer a neighbour, and tells it all that is wanted here.
func (m *Machine) invite(now overlay.Time, s *swarm, peer overlay.Peer, out *overlay.Outbox) {
	if peer != m.self && peer != overlay.Nobody && s.neighbour(peer) == nil && !m.backoff.has(now, peer) {
		if n := s.link(now, peer); n != nil {
			out.Send(peer, m.wholeList(now, s, n))
		}
	}
}

// admit makes a neighbour of a peer that has sent a want list. One that has waited in vain
// takes the place of one that is being served, so that any reader can reach a provider.
func (m *Machine) admit(now overlay.Time, s *swarm, peer overlay.Peer, load Load, out *overlay.Outbox) *neighbour {
	if s.linked.count() == maxNeighbours {
		first := m.rng.IntN(maxNeighbours)
		for i := range maxNeighbours {
			n := s.neighbours[(first+i)%maxNeighbours]
			if n.offers == 0 && !n.provider && (n.wants+len(s.fetches) == 0 || load == Starved && n.load > Idle) {
				m.unlink(s, n)
				out.Send(n.peer, &Members{Root: s.root, Leave: true})
				break
			}
		}
	}
	return s.link(now, peer)
}

func (m *Machine) onWant(now overlay.Time, from overlay.Peer, w *Want, out *overlay.Outbox) {
	s := m.swarmOf(now, w.Root)
	if s == nil {
		out.Send(from, &Members{Root: w.Root, Leave: true})
		return
	}
	s.heard = now
	n, isNew := s.neighbour(from), false
	if (n == nil || n.wants == 0) && len(w.Add)+len(w.Keys) > 0 && m.swarmsWantedBy(from) >= maxSwarms/4 {
		out.Send(from, &Members{Root: s.root, Leave: true})
		return
	}
	if n == nil && now >= m.backoff.cheated.get(from) {
		n, isNew = m.admit(now, s, from, w.Load, out), true
		m.wakeAt(now.Add(idleAfter), out)
	}
	if w.Peers > 0 || n == nil {
		out.Send(from, &Members{Root: s.root, Peers: m.introduce(s, from, int(w.Peers)), Leave: n == nil})
	}
	if n == nil {
		return
	}
	if w.Whole {
		m.dropWants(s, n)
	}
	answered := n.answered
	n.answered, n.refused, n.load, n.received = true, false, min(w.Load, Full), min(w.Received, 1<<62)
	s.mostReceived = max(s.mostReceived, n.received)
	m.applyWants(now, s, n, w)
	m.offerBlocks(now, out)
	if isNew || w.Whole && !w.Reply { // after any offer, so that the asker knows when there will be none
		reply := m.wholeList(now, s, n)
		reply.Reply = !isNew || w.Whole
		out.Send(from, reply)
	}
	if isNew { // a large read that came first, and so was never told to wait, has company now
		for _, r := range m.queued {
			if r.root.Point() == s.root && r.swarm == nil && len(r.sources) > 0 {
				m.join(now, s, r, r.sources[0], overlay.Nobody, out)
			}
		}
	}
	if !answered || isNew {
		m.tend(now, s, out)
	}
}

func (m *Machine) swarmsWantedBy(peer overlay.Peer) (count int) {
	for _, s := range m.swarms {
		if n := s.neighbour(peer); n != nil && n.wants > 0 {
			count++
		}
	}
	return count
}

// introduce notes a reader, and returns others at random. Each so links to earlier ones
// with equal chance, which makes a well-connected graph however many there are.
func (m *Machine) introduce(s *swarm, reader overlay.Peer, count int) (others []overlay.Peer) {
	if count == 0 {
		return nil
	}
	if s.finished[reader] = false; len(s.finished) > len(s.members) {
		if s.members = append(s.members, reader); len(s.members) > maxMembers {
			delete(s.finished, s.members[0])
			s.members = s.members[1:]
		}
	}
	for i := 0; i < len(s.members) && len(others) < min(count, ownLinks); i++ {
		j := i + m.rng.IntN(len(s.members)-i)
		if s.members[i], s.members[j] = s.members[j], s.members[i]; s.members[i] != reader {
			others = append(others, s.members[i])
		}
	}
	return others
}

// forgetMember stops introducing a peer that has gone.
func (s *swarm) forgetMember(peer overlay.Peer) {
	if _, known := s.finished[peer]; known {
		delete(s.finished, peer)
		s.members = slices.DeleteFunc(s.members, func(other overlay.Peer) bool { return other == peer })
	}
}

func (m *Machine) onMembers(now overlay.Time, from overlay.Peer, msg *Members, out *overlay.Outbox) {
	s := m.findSwarm(msg.Root)
	if s == nil {
		return
	}
	if _, known := s.finished[from]; known && msg.Done {
		s.finished[from] = true
	}
	n := s.neighbour(from)
	if n == nil {
		return
	}
	if n.provider && len(s.fetches) > 0 {
		for _, peer := range msg.Peers[:min(len(msg.Peers), ownLinks)] {
			m.invite(now, s, peer, out)
		}
	}
	if msg.Leave {
		m.unlink(s, n)
	}
}

// expire forgets the neighbours of a swarm that has gone quiet. Its members stay, for late readers.
func (m *Machine) expire(now overlay.Time, s *swarm, out *overlay.Outbox) {
	switch end := s.heard.Add(idleAfter); {
	case s.linked == 0 || len(s.fetches) > 0:
	case now < end:
		m.wakeAt(end, out)
	default:
		for n := range s.each(s.linked) {
			m.unlink(s, n)
		}
	}
}

// Swarm describes a crowd that this peer is part of.
type Swarm struct {
	// Root is the point of the tree's root.
	Root uint64
	// Readers is how many peers have come to this one for the tree, and Finished how many
	// of them have said that they want no more.
	Readers, Finished int
	// Sent and Received are this peer's bytes of blocks.
	Sent, Received int64
	Wants          int
	Neighbours     []Neighbour
}

// Neighbour is a peer of a [Swarm], by its own word.
type Neighbour struct {
	Peer     overlay.Peer
	Received uint64
	Wants    int
}

// Swarms describes the crowds that this peer has lately been part of, oldest first.
func (m *Machine) Swarms() (all []Swarm) {
	for _, s := range m.swarms {
		view := Swarm{Root: s.root, Readers: len(s.members), Sent: s.sent, Received: s.received, Wants: len(s.fetches)}
		for _, peer := range s.members {
			if s.finished[peer] {
				view.Finished++
			}
		}
		for n := range s.each(s.linked) {
			view.Neighbours = append(view.Neighbours, Neighbour{n.peer, n.received, n.wants})
		}
		all = append(all, view)
	}
	return all
}
