package copies

import (
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Restore tells the machine of a version that this peer held before a restart.
func (m *Machine) Restore(now overlay.Time, record *overlay.Record, copies int, out *overlay.Outbox) {
	if n := m.open(now, record, out); !n.published {
		n.holding, n.held, n.copies = true, record.Version, copies
	}
}

func (m *Machine) onKeep(now overlay.Time, from overlay.Peer, msg *Keep, out *overlay.Outbox) {
	if msg.Record == nil {
		return
	}
	key := msg.Record.Name
	n := m.find(key)
	if n == nil && m.full() {
		m.refused++
		out.Send(from, &Kept{Name: key, Refused: true})
		return
	}
	n = m.open(now, msg.Record, out)
	newer := msg.Record.Supersedes(n.record)
	if n.published && !newer {
		out.Send(from, &Kept{Name: key, Refused: true})
		return
	}
	if newer {
		// If this peer was the publisher, the key has moved.
		n.record, n.published, n.holders = msg.Record, false, nil
		n.report(out)
		if n.held == n.record.Version {
			n.held = 0 // what is here is a rival, and has lost
		}
	}
	current := !n.record.Supersedes(msg.Record)
	// Of two holders that have both taken over, the one with the lower ID stays.
	if current && (!n.leader || newer || from == n.record.Publisher || from < m.self) {
		n.leader, n.follows, n.lastHeartbeat, n.holders = false, from, now, nil
		for _, peer := range msg.Holders[:min(len(msg.Holders), 2*MaxCopies)] {
			n.holders = append(n.holders, holder{peer: peer})
		}
		n.copies = max(1, min(msg.Copies, MaxCopies))
	}
	if newer || !n.holding {
		n.holding = true
		m.Tasks = append(m.Tasks, Task{Name: key, Record: n.record, Copies: n.copies})
	}
	out.Send(from, &Kept{Name: key, Version: n.held, Refused: !current && msg.Record.Version == n.record.Version})
}

// Fetched says how a [Task] with a record went.
func (m *Machine) Fetched(record *overlay.Record, ok bool, out *overlay.Outbox) {
	n := m.find(record.Name)
	if n == nil || !n.holding || n.record.Supersedes(record) && (!ok || record.Version == n.record.Version) {
		return
	}
	if ok {
		n.held = max(n.held, record.Version)
	} else {
		n.holding = false // so that the next Keep is another try
	}
	if n.follows != overlay.Nobody {
		out.Send(n.follows, &Kept{Name: record.Name, Version: n.held, Refused: !ok})
	}
	if !ok && n.held == 0 {
		m.forget(n)
	}
}

func (m *Machine) onRelease(from overlay.Peer, msg *Release) {
	if n := m.find(msg.Name); n != nil && !n.published && from == n.record.Publisher {
		m.forget(n)
	}
}

// watchLeader is a holder's upkeep. Unless the publisher itself is the leader, it
// reports to it now and then, so that one that comes back learns who holds its name.
func (m *Machine) watchLeader(now overlay.Time, n *name, out *overlay.Outbox) {
	silence := now.Sub(n.lastHeartbeat)
	due := time.Duration(now)%(3*heartbeat) < tick
	if publisher := n.record.Publisher; due && (n.leader || n.follows != publisher || silence > 2*heartbeat) {
		out.Send(publisher, &Kept{Name: n.record.Name, Version: n.held})
	}
	place := 0
	for place < len(n.holders) && n.holders[place].peer != m.self {
		place++
	}
	if n.leader || n.held < n.record.Version || silence < takeOverAfter+time.Duration(place)*heartbeat {
		return
	}
	m.takeOver(now, n)
}
