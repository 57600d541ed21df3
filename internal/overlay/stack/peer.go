package stack

import (
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/copies"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/overlay/front"
	"github.com/freshet-p2p/freshet/internal/overlay/merge"
	"github.com/freshet-p2p/freshet/internal/overlay/rollout"
	"github.com/freshet-p2p/freshet/internal/overlay/summary"
)

// Peer is all of one peer's protocols, as one [overlay.Machine].
type Peer struct {
	*fresh.Layer
	Copies    *copies.Machine
	Fetch     *fetch.Machine
	Summaries *summary.Machine
	Rollouts  *rollout.Machine
	Fronts    *front.Machine
	merger    *merge.Machine
}

// NewPeer puts copies, block fetching, summaries, rollouts, fronts and merging beside a layer from [New].
func NewPeer(env overlay.Env, layer *fresh.Layer, links fetch.Links) Peer {
	p := Peer{layer, copies.New(env.Self, layer.Router().Contacts), fetch.New(env, layer.Router(), links), summary.New(env.Self, layer.Router()), rollout.New(env.Self, layer), front.New(env, links), nil}
	p.merger = merge.New(env, layer.Router().(overlay.Merger), func(now overlay.Time, out *overlay.Outbox) {
		layer.PlaceAgain(now, out)
		p.Summaries.PlaceAgain(now, out)
	})
	return p
}

// RouterStats describes the router's tables, with the summaries that it answers from.
func (p Peer) RouterStats() overlay.RouterStats {
	stats := p.Router().Stats()
	stats.ProviderOverflows += p.Summaries.Overflows()
	return stats
}

// collect hands the router's results, from index i on, to the machines that asked for them.
func (p Peer) collect(now overlay.Time, i int, out *overlay.Outbox) {
	p.Summaries.Collect(now, i, out)
	p.Fetch.Collect(now, i, out)
}

// Meet implements [overlay.Machine].
func (p Peer) Meet(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	defer p.collect(now, len(out.Results), out)
	p.Layer.Meet(now, peer, out)
	p.Fetch.Meet(peer)
	p.Summaries.Meet(now)
	p.Rollouts.Meet(now, peer, out)
	p.merger.Meet(peer, out)
}

// Receive implements [overlay.Machine].
func (p Peer) Receive(now overlay.Time, in overlay.Inbound, out *overlay.Outbox) {
	defer p.collect(now, len(out.Results), out)
	if !p.Fetch.Receive(now, in, out) && !p.Copies.Receive(now, in, out) && !p.Summaries.Receive(now, in, out) &&
		!p.Rollouts.Receive(now, in, out) && !p.Fronts.Receive(now, in, out) && !p.merger.Receive(now, in, out) {
		p.Layer.Receive(now, in, out)
	}
}

// Wake implements [overlay.Machine].
func (p Peer) Wake(now overlay.Time, token overlay.Token, out *overlay.Outbox) {
	defer p.collect(now, len(out.Results), out)
	switch token {
	case copies.Token:
		p.Copies.Wake(now, out)
	case fetch.Token:
		p.Fetch.Wake(now, out)
	case summary.Token:
		p.Summaries.Wake(now, out)
	case rollout.Token:
		p.Rollouts.Wake(now, out)
	case front.Token:
		p.Fronts.Wake(now, out)
	case merge.Token:
		p.merger.Wake(now, out)
	default:
		p.Layer.Wake(now, token, out)
	}
}

// Down implements [overlay.Machine].
func (p Peer) Down(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	defer p.collect(now, len(out.Results), out)
	p.Layer.Down(now, peer, out)
	p.Copies.Down(now, peer, out)
	p.Fetch.Down(now, peer, out)
	p.Summaries.Down(now, peer, out)
	p.Rollouts.Down(now, peer, out)
	p.Fronts.Down(now, peer, out)
}

// Quit says what is left to say before the peer stops.
func (p Peer) Quit(now overlay.Time, out *overlay.Outbox) {
	p.Rollouts.Quit(now, out)
	p.Layer.Quit(now, out)
}
