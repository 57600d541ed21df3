package stack

import (
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/copies"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
)

// Peer is all of one peer's protocols, as one [overlay.Machine].
type Peer struct {
	*fresh.Layer
	Copies *copies.Machine
}

// WithCopies puts the copies protocol beside a layer and its router.
func WithCopies(self overlay.Peer, layer *fresh.Layer) Peer {
	return Peer{layer, copies.New(self, layer.Router().Contacts)}
}

// Receive implements [overlay.Machine].
func (p Peer) Receive(now overlay.Time, in overlay.Inbound, out *overlay.Outbox) {
	if !p.Copies.Receive(now, in, out) {
		p.Layer.Receive(now, in, out)
	}
}

// Wake implements [overlay.Machine].
func (p Peer) Wake(now overlay.Time, token overlay.Token, out *overlay.Outbox) {
	if token == copies.Token {
		p.Copies.Wake(now, out)
	} else {
		p.Layer.Wake(now, token, out)
	}
}

// Down implements [overlay.Machine].
func (p Peer) Down(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	p.Layer.Down(now, peer, out)
	p.Copies.Down(now, peer, out)
}
