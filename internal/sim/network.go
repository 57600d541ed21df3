// Package sim drives protocols in virtual time, over a network with delay, loss,
// bandwidth, partitions and crashes. It uses one goroutine, and one seed gives one run.
package sim

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Config describes the network between the peers.
type Config struct {
	Seed uint64
	// Delay is a message's mean time on the way. Each takes up to Jitter of that
	// more or less, uniformly, so messages overtake each other.
	Delay  time.Duration
	Jitter float64
	// Loss is the share of messages that vanish.
	Loss float64
	// Service is how long a peer takes over a message, and Inbox is how many can
	// wait meanwhile before more are dropped. With no Service, none ever waits.
	Service time.Duration
	Inbox   int
	// Connections makes two peers shake hands before they first talk, and messages take
	// their turn on each [Link].
	Connections bool
}

// Hooks let a test or an experiment follow a run. Any may be nil. They may call
// back into the network.
type Hooks struct {
	Result func(*Node, overlay.Result)
	Change func(*Node, overlay.Change)
	// Send sees each message as it leaves, and returns false to lose it.
	Send func(from, to *Node, msg overlay.Message) bool
}

// Network is a set of simulated peers and the events between them.
type Network struct {
	Config
	Hooks
	// Rand is the network's own generator. Each peer has another.
	Rand *rand.Rand
	// Events counts the events handled so far.
	Events int64

	now   overlay.Time
	queue queue
	nodes []*Node
	// outboxes is a stack, since a hook may start a step within a step.
	outboxes []*overlay.Outbox
	depth    int
	// These are scratch space for sharing out links.
	unsettled []*Link
	limits    []float64
}

// New returns a network with no peers.
func New(cfg Config) *Network {
	return &Network{Config: cfg, Rand: rand.New(rand.NewPCG(cfg.Seed, 0))}
}

// Now is the virtual time.
func (n *Network) Now() overlay.Time { return n.now }

// After calls action once d has passed.
func (n *Network) After(d time.Duration, action func()) {
	n.queue.push(n.now.Add(d), event{kind: act, msg: call(action)})
}

// Run lets d pass.
func (n *Network) Run(d time.Duration) {
	end := n.now.Add(d)
	for n.step(end) {
	}
	n.now = end
}

// RunUntil lets time pass until done reports true, and reports whether it did so
// within limit and before the events ran out.
func (n *Network) RunUntil(limit time.Duration, done func() bool) bool {
	end := n.now.Add(min(limit, math.MaxInt64-time.Duration(n.now)))
	for !done() {
		if !n.step(end) {
			return false
		}
	}
	return true
}

func (n *Network) step(limit overlay.Time) bool {
	e, at, ok := n.queue.pop(limit)
	if !ok {
		return false
	}
	n.now = at
	n.Events++
	if e.kind == act {
		e.msg.(action).act()
		return true
	}
	node := n.nodes[e.node]
	if !node.Up() || e.kind != arrive && e.life != node.life {
		return true
	}
	if e.kind == arrive && n.Service > 0 && !n.admit(node, e) {
		return true
	}
	out := n.openOutbox()
	switch e.kind {
	case wake:
		node.machine.Wake(n.now, overlay.Token(e.arg), out)
	case refused:
		node.machine.Down(n.now, overlay.Peer(e.arg), out)
	default:
		node.Received++
		node.ReceivedBytes += int64(n.queue.weight)
		congested := n.Service > 0 && 4*n.backlog(node) >= 3*n.Inbox
		node.machine.Receive(n.now, overlay.Inbound{From: overlay.Peer(e.arg), Msg: e.msg, Congested: congested}, out)
	}
	n.closeOutbox(node, out)
	return true
}

// backlog is how many messages wait behind the one that node is handling.
func (n *Network) backlog(node *Node) int {
	return int(max(0, node.busyUntil.Sub(n.now)-1) / n.Service)
}

// admit puts a message through node's inbox, and reports whether its turn is now.
func (n *Network) admit(node *Node, e event) bool {
	if n.backlog(node) >= n.Inbox {
		node.Overflowed++
		return false
	}
	turn := max(n.now, node.busyUntil)
	node.busyUntil = turn.Add(n.Service)
	if turn == n.now {
		return true
	}
	e.kind, e.life = serve, node.life
	n.queue.push(turn, e)
	return false
}

func (n *Network) openOutbox() *overlay.Outbox {
	if n.depth == len(n.outboxes) {
		n.outboxes = append(n.outboxes, new(overlay.Outbox))
	}
	n.depth++
	return n.outboxes[n.depth-1]
}

// closeOutbox carries out the effects of node's step.
func (n *Network) closeOutbox(node *Node, out *overlay.Outbox) {
	if node.Effects != nil {
		node.Effects(out)
	}
	// Where no blocks are moved, one arrives with the message that offers it.
	for _, p := range out.Pulls {
		node.cache.Arrived(n.now, overlay.Arrival{Key: p.Key, Size: 1, Pulled: true}, out)
	}
	for _, s := range out.Sends {
		n.send(node, s)
	}
	for _, w := range out.Wakes {
		n.queue.push(max(w.At, n.now), event{kind: wake, node: node.index, life: node.life, arg: uint64(w.Token)})
	}
	for i := 0; n.Change != nil && i < len(out.Changes); i++ {
		n.Change(node, out.Changes[i])
	}
	for i := 0; n.Result != nil && i < len(out.Results); i++ {
		n.Result(node, out.Results[i])
	}
	out.Reset()
	n.depth--
}

func (n *Network) send(from *Node, s overlay.Send) {
	to := n.Node(s.To)
	if to == nil || n.Send != nil && !n.Send(from, to, s.Msg) || n.Loss > 0 && n.Rand.Float64() < n.Loss {
		return
	}
	weight := 0
	if n.Connections {
		weight = s.Msg.Weight()
	}
	delay := n.Transit(from, to, weight)
	switch {
	case from.Side != to.Side:
	case to.refusing:
		n.queue.push(n.now.Add(2*delay), event{kind: refused, node: from.index, life: from.life, arg: uint64(to.Peer)})
	default:
		n.queue.push(n.now.Add(delay), event{kind: arrive, node: to.index, arg: uint64(from.Peer), msg: s.Msg})
	}
}
