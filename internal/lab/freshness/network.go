package freshness

import (
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/lab/kadnet"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/overlay/kad"
	"github.com/freshet-p2p/freshet/internal/overlay/walk"
	"github.com/freshet-p2p/freshet/internal/sim"
)

// cycle is the thesis's step of time, and what every message takes.
const cycle = 10 * time.Millisecond

// network is the peers of a trial.
type network struct {
	*sim.Network
	scheme scheme
	// peers is all that there have been, by node index.
	peers []*peer
	// seats has the present ones, the masters first. A newcomer takes a leaver's seat.
	seats []*peer
}

type peer struct {
	*sim.Node
	layer   *fresh.Layer // nil once it has gone
	awaited int          // how many of its requests the trial is waiting for
}

func newNetwork(s scheme, size int, seed uint64) *network {
	n := &network{Network: sim.New(sim.Config{Seed: seed, Delay: cycle}), scheme: s}
	for range size {
		n.seats = append(n.seats, n.add())
	}
	if s.kad != nil {
		n.fillBuckets()
	} else {
		n.weave()
	}
	return n
}

func (n *network) add() *peer {
	node := n.Add()
	p := &peer{Node: node, layer: n.scheme.newLayer(node.Env(nil))}
	node.Start(p.layer, p.layer.Router().Cache())
	n.peers = append(n.peers, p)
	return p
}

func (n *network) fillBuckets() {
	var members kadnet.Members
	for _, p := range n.seats {
		members.Add(p.Peer)
	}
	for _, p := range n.seats {
		members.Introduce(p.Node, p.layer.Router().(*kad.Node), n.scheme.kad.Bucket, n.Rand)
	}
}

// weave makes a random graph out of rings through all the peers. It is regular, but for
// the few links that two rings share.
func (n *network) weave() {
	know := func(a, b *peer) {
		a.Do(func(_ overlay.Time, out *overlay.Outbox) { a.layer.Router().(*walk.Node).Know(b.Peer, out) })
	}
	ring := slices.Clone(n.seats)
	for range n.scheme.walk.Degree / 2 {
		n.Rand.Shuffle(len(ring), func(i, j int) { ring[i], ring[j] = ring[j], ring[i] })
		for i, a := range ring {
			b := ring[(i+1)%len(ring)]
			know(a, b)
			know(b, a)
		}
	}
}

// replace ends a seat's peer, and has a newcomer join through the peer of another.
func (n *network) replace(seat, through int, crash bool) {
	leaver := n.seats[seat]
	if !crash {
		leaver.Do(leaver.layer.Quit)
	}
	leaver.Crash()
	leaver.layer = nil

	newcomer := n.add()
	n.seats[seat] = newcomer
	newcomer.Do(func(now overlay.Time, out *overlay.Outbox) { newcomer.layer.Meet(now, n.seats[through].Peer, out) })
}

// received is the messages that have been handled so far, and their bytes.
func (n *network) received() (messages, bytes int64) {
	for _, p := range n.peers {
		messages, bytes = messages+p.Received, bytes+p.ReceivedBytes
	}
	return messages, bytes
}
