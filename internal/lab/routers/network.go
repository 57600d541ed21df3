package routers

import (
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/sim"
	"github.com/freshet-p2p/freshet/internal/sim/simhost"
)

// network is the peers of a trial.
type network struct {
	*simhost.Network
	// seats has the present peers, the publishers first. A newcomer takes a leaver's seat.
	seats []*simhost.Host
	// seatOf is by node index.
	seatOf []int
}

// newNetwork counts in blocks. A peer's memory is as a live one's is for blocks of 1 MiB.
func newNetwork(p Params, router string, seed uint64) *network {
	delay, cache := time.Duration(p.Delay*float64(time.Millisecond)), int64(p.Cache)
	return &network{
		Network: simhost.New(
			sim.Config{Seed: seed, Delay: delay, Jitter: p.Jitter, Loss: p.Loss},
			simhost.Config{Router: router, Cache: cache, Memory: min(max(cache, 4), 32), SizeOf: func(overlay.Key) int64 { return 1 }}),
		seats: make([]*simhost.Host, p.Nodes),
	}
}

// join seats a new peer, which knows only the peer of another seat, if that is taken.
func (n *network) join(seat, through int) {
	n.seats[seat], n.seatOf = n.Join(n.seats[through]), append(n.seatOf, seat)
}
