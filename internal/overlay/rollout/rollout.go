// Package rollout tells a name's publisher which version each of its followers is on, as a state
// machine with no I/O.
//
// Reports go up the update tree. Each peer passes on what has changed below it, in batches, so the
// publisher hears from its children alone. A digest in every report finds what was lost, and the
// parent then asks for the whole list. Nothing is stored: a peer that restarts learns it all again.
package rollout

import (
	"cmp"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Token is the machine's one timer.
const Token overlay.Token = 1<<62 | 23

const (
	// Changes are gathered for batchTime. A peer with none still reports every keepAlive, and one
	// that has missed three such reports has its followers count as lost.
	batchTime = 50 * time.Millisecond
	keepAlive = 20 * time.Second
	// Lease is how long this peer's own follower counts as present after it last said so.
	Lease = 15 * time.Second
	// LostFor is how long a lost follower stays on the list.
	LostFor = 15 * time.Minute
	// A parent that gives no answer in answerTime may be of a release that knows no reports. For
	// muteFor they then go straight to the publisher.
	answerTime = 3 * time.Second
	muteFor    = 5 * time.Minute
	upkeepGap  = time.Second

	partSize = 256
	// A peer lists up to maxFollowers in all, of maxNames names.
	maxFollowers = 1 << 16
	maxNames     = 4096
)

// Tree is a peer's view of the update trees.
type Tree interface {
	// Upstream returns a name's publisher, and this peer's parent. Either is Nobody if unknown.
	Upstream(name overlay.Key) (publisher, parent overlay.Peer)
}

// Machine is one peer's part. It sets no timer while it lists nobody.
type Machine struct {
	self    overlay.Peer
	tree    Tree
	rosters []*roster
	byName  map[overlay.Key]*roster
	count   int
	refused int64

	alarm, upkeepAt overlay.Time
}

// New returns a machine that lists nobody.
func New(self overlay.Peer, tree Tree) *Machine {
	return &Machine{self: self, tree: tree, byName: map[overlay.Key]*roster{}}
}

// Set takes the word of a follower on this peer, which must repeat it within each [Lease].
func (m *Machine) Set(now overlay.Time, name overlay.Key, f Follower, out *overlay.Outbox) {
	if r := m.open(name); r != nil {
		m.add(now, r, m.self, f)
		m.schedule(now, r, out)
	}
}

// Followers lists those at and below this peer, by host and path.
func (m *Machine) Followers(name overlay.Key) (all []Follower) {
	if r := m.byName[name]; r != nil {
		for _, e := range r.entries {
			if e.State != Left {
				all = append(all, e.Follower)
			}
		}
	}
	slices.SortFunc(all, func(a, b Follower) int {
		return cmp.Or(cmp.Compare(a.Host, b.Host), cmp.Compare(a.Path, b.Path), cmp.Compare(a.ID, b.ID))
	})
	return all
}

// Refused counts the reports of followers that there was no room for.
func (m *Machine) Refused() int64 { return m.refused }

func (m *Machine) open(name overlay.Key) *roster {
	if m.byName[name] == nil {
		if len(m.rosters) == maxNames {
			m.refused++
			return nil
		}
		r := &roster{name: name, entries: map[uint64]*entry{}, sources: map[overlay.Peer]*source{}}
		m.byName[name], m.rosters = r, append(m.rosters, r)
	}
	return m.byName[name]
}

func (m *Machine) add(now overlay.Time, r *roster, from overlay.Peer, f Follower) {
	if !f.valid() || m.count >= maxFollowers && r.entries[f.ID] == nil {
		m.refused++
		return
	}
	had := len(r.entries)
	r.set(now, from, f)
	m.count += len(r.entries) - had
}

// Receive handles a message, and reports whether it was one of this package's.
func (m *Machine) Receive(now overlay.Time, in overlay.Inbound, out *overlay.Outbox) bool {
	switch msg := in.Msg.(type) {
	case *Report:
		m.onReport(now, in.From, msg, out)
	case *Ack:
		if r := m.byName[msg.Name]; r != nil && r.upstream == in.From {
			r.awaitedSince, r.whole = 0, r.whole || msg.Differs
			m.schedule(now, r, out)
		}
	default:
		return false
	}
	return true
}

func (m *Machine) onReport(now overlay.Time, from overlay.Peer, report *Report, out *overlay.Outbox) {
	// With nobody to pass it on to, silence sends the child to the publisher.
	if publisher, _ := m.tree.Upstream(report.Name); publisher == overlay.Nobody || from == m.self {
		return
	}
	r := m.open(report.Name)
	if r == nil {
		return
	}
	if report.Whole {
		for _, e := range r.entries {
			e.unnamed = e.unnamed || e.via == from
		}
	}
	for _, f := range report.Followers {
		m.add(now, r, from, f)
	}
	child := r.source(from)
	if child.heard = now; !report.More {
		if child.digest != report.Digest {
			r.lose(now, func(e *entry) bool { return e.via == from && e.unnamed })
		}
		out.Send(from, &Ack{Name: r.name, Differs: child.digest != report.Digest})
	}
	m.schedule(now, r, out)
}

// Meet handles a peer that has connected. One that is reported to may have restarted.
func (m *Machine) Meet(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	for _, r := range m.rosters {
		if r.upstream == peer {
			r.sentAt = now.Add(-keepAlive)
			m.wakeAt(now.Add(batchTime), out)
		}
	}
}

// Down handles a peer whose connection broke.
func (m *Machine) Down(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	for _, r := range m.rosters {
		if r.sources[peer] != nil && peer != m.self {
			r.dropSource(now, peer)
			m.schedule(now, r, out)
		}
	}
}

func (r *roster) dropSource(now overlay.Time, peer overlay.Peer) {
	r.lose(now, func(e *entry) bool { return e.via == peer })
	delete(r.sources, peer)
}

// Quit sends what has changed, so that a follower that has just left is not taken for lost.
func (m *Machine) Quit(now overlay.Time, out *overlay.Outbox) {
	for _, r := range m.rosters {
		if len(r.changed) > 0 {
			m.report(now, r, out)
		}
	}
}

func (m *Machine) schedule(now overlay.Time, r *roster, out *overlay.Outbox) {
	if len(r.changed) > 0 || r.whole {
		m.wakeAt(now.Add(batchTime), out)
	}
	m.wakeAt(now.Add(upkeepGap), out)
}

func (m *Machine) wakeAt(at overlay.Time, out *overlay.Outbox) {
	if m.alarm == 0 || at < m.alarm {
		m.alarm = at
		out.Wake(at, Token)
	}
}

// Wake handles [Token].
func (m *Machine) Wake(now overlay.Time, out *overlay.Outbox) {
	if m.alarm == 0 || now < m.alarm {
		return
	}
	if m.alarm = 0; now >= m.upkeepAt {
		m.upkeepAt = now.Add(upkeepGap)
		m.rosters = slices.DeleteFunc(m.rosters, func(r *roster) bool { return m.expire(now, r) })
	}
	for _, r := range m.rosters {
		m.report(now, r, out)
	}
	if len(m.rosters) > 0 {
		m.wakeAt(m.upkeepAt, out)
	}
}

// expire forgets what is old, and reports whether that was all.
func (m *Machine) expire(now overlay.Time, r *roster) (empty bool) {
	for _, peer := range sortedKeys(r.sources) {
		if peer != m.self && now.Sub(r.sources[peer].heard) > 3*keepAlive {
			r.dropSource(now, peer)
		}
	}
	r.lose(now, func(e *entry) bool { return e.via == m.self && now.Sub(e.heard) > Lease })
	// Any other peer lists one that has gone only until it has said so. It may merely have moved.
	publisher, _ := m.tree.Upstream(r.name)
	for id, e := range r.entries {
		reported := !e.queued && r.awaitedSince == 0 && (publisher != m.self || e.State == Left)
		if !e.present() && (reported || !e.queued && now.Sub(e.heard) > LostFor) {
			delete(r.entries, id)
			m.count--
		}
	}
	if empty = len(r.entries) == 0; empty {
		delete(m.byName, r.name)
	}
	return empty
}

// report sends what is due to whoever it is due to.
func (m *Machine) report(now overlay.Time, r *roster, out *overlay.Outbox) {
	publisher, to := m.tree.Upstream(r.name)
	if r.awaitedSince != 0 && now.Sub(r.awaitedSince) > answerTime && r.upstream != publisher {
		r.mute, r.muteUntil = r.upstream, now.Add(muteFor)
	}
	if to == overlay.Nobody || to == r.mute && now < r.muteUntil {
		to = publisher
	}
	if publisher == m.self || to == overlay.Nobody {
		r.take(false)
		r.upstream, r.awaitedSince = overlay.Nobody, 0
		return
	}
	if to != r.upstream {
		if r.upstream != overlay.Nobody { // or it would go on speaking for them
			out.Send(r.upstream, &Report{Name: r.name, Whole: true})
		}
		r.upstream, r.whole, r.wholeAt, r.awaitedSince = to, true, now.Add(-answerTime), 0
	}
	whole := r.whole && now.Sub(r.wholeAt) >= answerTime
	if !whole && len(r.changed) == 0 && now.Sub(r.sentAt) < keepAlive {
		return
	}
	if r.sentAt, r.awaitedSince = now, cmp.Or(r.awaitedSince, now); whole {
		r.whole, r.wholeAt = false, now
	}
	followers := r.take(whole)
	for ; len(followers) > partSize; followers, whole = followers[partSize:], false {
		out.Send(to, &Report{Name: r.name, Followers: followers[:partSize], Whole: whole, More: true})
	}
	out.Send(to, &Report{Name: r.name, Followers: followers, Whole: whole, Digest: r.digest})
}
