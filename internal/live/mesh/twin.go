package mesh

import (
	"errors"
	"time"
)

// twinNotice, on the hello stream, tells a peer that another node has its identity.
const twinNotice = 1

var errTwin = errors.New("another running node has its identity")

// maxRuns is for how many peers the last restart is remembered.
const maxRuns = 4096

// runs is a peer's last restart, as it seemed. A run's number is never used again, so if the
// one before comes back, the two are clones that run side by side.
type runs struct {
	before, after uint64
	twins         bool
}

// isTwin reports whether a new link is the later of two clones', while the earlier is connected
// on the links given. It needs m.mu.
func (m *Mesh) isTwin(l *link, earlier []*link) bool {
	last, _ := m.restarts.Get(l.peer)
	switch {
	case last.after != 0 && l.run == last.before:
		last.twins = true
	case len(earlier) == 0 || earlier[0].run == l.run:
		return false
	case last.twins && earlier[0].run == last.before:
		return true
	default:
		last = runs{before: earlier[0].run, after: l.run}
	}
	m.restarts.Add(l.peer, last)
	return false
}

// tellTwin gives the notice time to arrive, which also slows a clone that does not understand it.
func (m *Mesh) tellTwin(l *link) {
	_ = l.hello.raw.SetDeadline(time.Now().Add(refusalTime))
	if _, err := l.hello.Write([]byte{twinNotice}); err == nil {
		m.pause(refusalTime / 4)
	}
}

// NoteTwin says that another node has this one's identity, and should keep it.
func (m *Mesh) NoteTwin() { m.closeCloned() }

// Cloned is closed at [Mesh.NoteTwin], or once a member has said as much.
func (m *Mesh) Cloned() <-chan struct{} { return m.cloned }
