package front

import (
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// A question that comes again within answerTime of its answer has crossed it on the way.
	answerTime = 5 * time.Second
	maxTaken   = 1 << 14
	// maxAudience is how many gateways a front tells of changes. Others learn of one when their copy expires.
	maxAudience = 1 << 14
	maxReaders  = 4
)

// Question is a gateway's, for this peer to answer with [Machine.Answer].
type Question struct {
	Name overlay.Key
	From overlay.Peer
	Text []byte
	id   uint64
}

// ticket tells a question from all others.
type ticket struct {
	from overlay.Peer
	id   uint64
}

// Holders is what a front remembers, in a fixed size, of the gateways that were given one response.
type Holders struct {
	// Filter has a bit for each, which others share.
	Filter uint64
	// Last is the latest of them, newest first.
	Last [maxReaders]overlay.Peer
}

func bitOf(peer overlay.Peer) uint64 { return 1 << (overlay.Mix(uint64(peer)) % 64) }

// Add notes a gateway.
func (h *Holders) Add(peer overlay.Peer) {
	h.Filter |= bitOf(peer)
	i := slices.Index(h.Last[:], peer)
	if i < 0 {
		i = len(h.Last) - 1
	}
	copy(h.Last[1:], h.Last[:i])
	h.Last[0] = peer
}

// audience is the gateways that have asked about one name. When it is full, the earliest gives way.
type audience struct {
	peers []overlay.Peer
	has   map[overlay.Peer]bool
}

func (a *audience) add(peer overlay.Peer) {
	if a.has[peer] {
		return
	}
	if len(a.peers) == maxAudience {
		delete(a.has, a.peers[0])
		a.peers = a.peers[1:]
	}
	a.peers, a.has[peer] = append(a.peers, peer), true
}

// Front makes this peer a front of a name.
func (m *Machine) Front(name overlay.Key) {
	m.fronted[name] = &audience{has: map[overlay.Peer]bool{}}
}

func (m *Machine) onAsk(now overlay.Time, from overlay.Peer, a *Ask, out *overlay.Outbox) {
	gateways, t := m.fronted[a.Name], ticket{from, a.ID}
	answered, taken := m.taken.Get(t)
	if gateways == nil || len(a.Question) == 0 || taken && (answered == 0 || now.Sub(answered) < answerTime) {
		m.send(now, from, &Reply{Name: a.Name, ID: a.ID, Refused: gateways == nil}, out)
		return
	}
	gateways.add(from)
	m.taken.Put(t, 0, 1)
	m.Questions = append(m.Questions, Question{Name: a.Name, From: from, Text: a.Question, id: a.ID})
}

// Answer sends an answer, and names the other gateways that were given it last.
func (m *Machine) Answer(now overlay.Time, q Question, answer []byte, holders Holders, out *overlay.Outbox) {
	m.taken.Put(ticket{q.From, q.id}, max(now, 1), 1)
	readers := slices.DeleteFunc(holders.Last[:], func(p overlay.Peer) bool { return p == overlay.Nobody || p == q.From || p == m.self })
	m.send(now, q.From, &Reply{Name: q.Name, ID: q.id, Answer: answer, Readers: readers}, out)
}

// Push tells a response's holders that it is outdated.
func (m *Machine) Push(now overlay.Time, change Changed, holders Holders, out *overlay.Outbox) {
	if gateways := m.fronted[change.Name]; gateways != nil {
		for _, peer := range gateways.peers {
			if holders.Filter&bitOf(peer) != 0 {
				m.send(now, peer, &change, out)
			}
		}
	}
}
