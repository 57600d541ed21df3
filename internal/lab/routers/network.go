package routers

import (
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
	"github.com/freshet-p2p/freshet/internal/sim"
)

// network is the peers of a trial.
type network struct {
	*sim.Network
	router string
	cache  int64
	// seats has the present peers, the publishers first. A newcomer takes a leaver's seat.
	seats []*peer
	// seatOf is by node index.
	seatOf []int
	// pulls counts the blocks that caches fetched for no reader of their own.
	pulls int64
}

type peer struct {
	*sim.Node
	layer *fresh.Layer
	kept  map[overlay.Key]bool
	// reading counts its reads under way, by block.
	reading map[overlay.Key]int
}

func newNetwork(p Params, router string, seed uint64) *network {
	delay := time.Duration(p.Delay * float64(time.Millisecond))
	return &network{
		Network: sim.New(sim.Config{Seed: seed, Delay: delay, Jitter: p.Jitter, Loss: p.Loss}),
		router:  router, cache: int64(p.Cache), seats: make([]*peer, p.Nodes),
	}
}

// join seats a new peer, which knows only the peer of another seat. The founder is its own way in.
func (n *network) join(seat, through int) {
	p := &peer{Node: n.Add(), kept: map[overlay.Key]bool{}, reading: map[overlay.Key]int{}}
	env := p.Env(func(key overlay.Key) bool { return p.kept[key] })
	p.layer = stack.New(n.router, stack.Freshness(n.router), n.cache, env)
	p.Start(p.layer, pullCounter{p.layer.Router().Cache(), p, &n.pulls})
	n.seats[seat], n.seatOf = p, append(n.seatOf, seat)
	if through != seat {
		p.Do(func(now overlay.Time, out *overlay.Outbox) { p.layer.Meet(now, n.seats[through].Peer, out) })
	}
}

// pullCounter stands between the simulator and a router. Pulls are no messages, but live
// they are whole blocks, and so may well outweigh them.
type pullCounter struct {
	overlay.Cache
	peer  *peer
	pulls *int64
}

func (c pullCounter) Arrived(now overlay.Time, block overlay.Arrival, out *overlay.Outbox) bool {
	if c.peer.reading[block.Key] == 0 {
		*c.pulls++
	}
	return c.Cache.Arrived(now, block, out)
}
