package stack

import (
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/copies"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
)

// Peer is all of one peer's protocols, as one [overlay.Machine].
type Peer struct {
	*fresh.Layer
	Copies *copies.Machine
	Fetch  *fetch.Machine
}

// NewPeer puts the copies protocol and block fetching beside a layer and its router.
func NewPeer(env overlay.Env, layer *fresh.Layer, links fetch.Links) Peer {
	return Peer{layer, copies.New(env.Self, layer.Router().Contacts), fetch.New(env, layer.Router(), links)}
}

// Meet implements [overlay.Machine].
func (p Peer) Meet(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	defer p.Fetch.Collect(now, len(out.Results), out)
	p.Layer.Meet(now, peer, out)
	p.Fetch.Meet(peer)
}

// Receive implements [overlay.Machine].
func (p Peer) Receive(now overlay.Time, in overlay.Inbound, out *overlay.Outbox) {
	defer p.Fetch.Collect(now, len(out.Results), out)
	if !p.Fetch.Receive(now, in, out) && !p.Copies.Receive(now, in, out) {
		p.Layer.Receive(now, in, out)
	}
}

// Wake implements [overlay.Machine].
func (p Peer) Wake(now overlay.Time, token overlay.Token, out *overlay.Outbox) {
	defer p.Fetch.Collect(now, len(out.Results), out)
	switch token {
	case copies.Token:
		p.Copies.Wake(now, out)
	case fetch.Token:
		p.Fetch.Wake(now, out)
	default:
		p.Layer.Wake(now, token, out)
	}
}

// Down implements [overlay.Machine].
func (p Peer) Down(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	defer p.Fetch.Collect(now, len(out.Results), out)
	p.Layer.Down(now, peer, out)
	p.Copies.Down(now, peer, out)
	p.Fetch.Down(now, peer, out)
}
