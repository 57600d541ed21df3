// Package copies keeps whole copies of a name's content on other peers, as a state
// machine with no I/O. It runs beside any router, which only supplies contacts.
//
// One peer, the replication leader, asks holders to keep the newest version, sends them
// heartbeats, and replaces those that fail. The leader is the publisher. While that is away,
// one of the holders takes over, so lost copies are still made again.
package copies

import (
	"iter"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// MaxCopies is the most that can be asked for.
const MaxCopies = 16

// MaxHeld is how many names a peer holds for others. None gives way to a new one, since it
// may be the last copy: the leader is refused, and asks another peer.
const MaxHeld = 4096

const (
	// tick is the pace of the one timer, and heartbeat how often a leader asks again.
	tick      = time.Second
	heartbeat = 5 * time.Second
	// A peer that has never answered is given up sooner than one that has.
	firstAnswerWithin = 3 * time.Second
	answerWithin      = 20 * time.Second
	// takeOverAfter is how long a holder waits for its leader. Each later one in the
	// list waits a heartbeat longer, so that usually just one takes over.
	takeOverAfter = 30 * time.Second
	// A peer that refused or failed is not asked again for a time that doubles between
	// these two, since it may fetch much before it finds that it has no room.
	minBackoff, maxBackoff = time.Minute, 24 * time.Hour
	maxBackoffs            = 256
)

// Token is the machine's timer. Routers leave it free.
const Token overlay.Token = 1<<62 | 5

// Task is work for the driver, which answers it with [Machine.Fetched], or passes over it
// for a later one of the same name.
type Task struct {
	Name overlay.Key
	// Record is the version to keep in place of any other, or nil to free the name.
	Record *overlay.Record
	Copies int
}

// Machine is one peer's part, as a leader and as a holder.
type Machine struct {
	// Tasks are effects, like an outbox's. The driver empties it after each step.
	Tasks []Task

	self     overlay.Peer
	contacts iter.Seq[overlay.Peer]
	names    []*name
	byKey    map[overlay.Key]*name
	refused  int64
	ticking  bool
}

// name is one that this peer publishes with copies, or holds, or both.
type name struct {
	record *overlay.Record // the newest asked for
	copies int
	// holders are those that a leader has asked, or that it last listed.
	holders []holder

	published     bool
	leader        bool
	lastHeartbeat overlay.Time // the leader's last heartbeat, sent or heard
	backoffs      []backoff
	waiting       []waiter

	holding bool
	held    uint64       // the version that is wholly here
	follows overlay.Peer // the leader of the last heartbeat
}

type holder struct {
	peer     overlay.Peer
	version  uint64
	heard    overlay.Time
	answered bool
}

type backoff struct {
	peer  overlay.Peer
	until overlay.Time
	delay time.Duration
}

// New returns a machine that picks holders from contacts.
func New(self overlay.Peer, contacts iter.Seq[overlay.Peer]) *Machine {
	return &Machine{self: self, contacts: contacts, byKey: map[overlay.Key]*name{}}
}

func (m *Machine) find(key overlay.Key) *name { return m.byKey[key] }

// full reports whether [MaxHeld] names are held for others.
func (m *Machine) full() bool {
	held := 0
	for _, n := range m.names {
		if !n.published {
			held++
		}
	}
	return held >= MaxHeld
}

// Refused is how many requests to hold a name came while [MaxHeld] were held.
func (m *Machine) Refused() int64 { return m.refused }

func (m *Machine) open(now overlay.Time, record *overlay.Record, out *overlay.Outbox) *name {
	n := m.find(record.Name)
	if n == nil {
		n = &name{record: record, lastHeartbeat: now}
		m.names, m.byKey[record.Name] = append(m.names, n), n
	}
	if !m.ticking {
		m.ticking = true
		out.Wake(now.Add(tick), Token)
	}
	return n
}

// forget ends the holding of a name, and has the driver free whatever it has of it.
func (m *Machine) forget(n *name) {
	m.Tasks = append(m.Tasks, Task{Name: n.record.Name})
	delete(m.byKey, n.record.Name)
	m.names = slices.DeleteFunc(m.names, func(other *name) bool { return other == n })
}

// Receive handles a message, and reports whether it was one of this protocol's.
func (m *Machine) Receive(now overlay.Time, in overlay.Inbound, out *overlay.Outbox) bool {
	switch msg := in.Msg.(type) {
	case *Keep:
		m.onKeep(now, in.From, msg, out)
	case *Kept:
		m.onKept(now, in.From, msg, out)
	case *Release:
		m.onRelease(in.From, msg)
	default:
		return false
	}
	return true
}

// Wake handles [Token].
func (m *Machine) Wake(now overlay.Time, out *overlay.Outbox) {
	if m.ticking = len(m.names) > 0; m.ticking {
		out.Wake(now.Add(tick), Token)
	}
	for _, n := range slices.Clone(m.names) {
		if (n.holding || n.held > 0) && !n.published {
			m.watchLeader(now, n, out)
		}
		if n.leader {
			m.reconcile(now, n, now.Sub(n.lastHeartbeat) >= heartbeat, out)
		}
	}
}

// Copies is how many other peers hold a name's newest version, as far as this peer,
// its leader, knows.
func (m *Machine) Copies(key overlay.Key) int {
	if n := m.find(key); n != nil {
		return n.holdersOf(n.record.Version)
	}
	return 0
}
