package fresh

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// maxProbed is how many peers one probe asks.
const maxProbed = 8

// Probe finds out whether any peer hears what this one sends about a name that it has just
// published, since updates are not acknowledged, nor is every router's placing. It asks the
// name's children and the router's contacts, who get the question after the record. The
// [overlay.Result] comes with the first answer, or with [overlay.ErrAlone].
func (l *Layer) Probe(now overlay.Time, id overlay.RequestID, name overlay.Key, out *overlay.Outbox) {
	var peers []overlay.Peer
	if e := l.find(name); e != nil {
		for _, c := range e.children[:min(len(e.children), maxProbed/2)] {
			peers = append(peers, c.peer)
		}
	}
	for peer := range l.router.Contacts {
		if len(peers) < maxProbed && !slices.Contains(peers, peer) {
			peers = append(peers, peer)
		}
	}
	if len(peers) == 0 {
		out.Finish(overlay.Result{ID: id, Key: name, Err: overlay.ErrAlone})
		return
	}
	if l.probes == nil {
		l.probes = map[uint64]overlay.RequestID{}
	}
	ask := &Ask{ID: l.nextSerial(), Name: name}
	l.probes[ask.ID] = id
	for _, peer := range peers {
		out.Send(peer, ask)
	}
	out.Wake(now.Add(2*l.cfg.Timeout), overlay.Token(ask.ID))
}

// endProbe ends the probe with this serial, if one is under way.
func (l *Layer) endProbe(serial uint64, err error, out *overlay.Outbox) {
	if id, ok := l.probes[serial]; ok {
		delete(l.probes, serial)
		out.Finish(overlay.Result{ID: id, Err: err})
	}
}
