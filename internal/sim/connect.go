package sim

import (
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// What a live connection costs, over TCP, TLS and yamux.
const (
	// handshakeTrips is the round trips before a dialler can send: TCP, the choice of TLS,
	// TLS itself, and the proof of membership.
	handshakeTrips = 4
	handshakeBytes = 2500 // each way
	// packetOverhead is the headers around a message, from Ethernet's to yamux's.
	packetOverhead = 100
)

// Connect opens a connection, unless there is one or no answer, and returns when it is ready.
func (n *Network) Connect(from, to *Node) overlay.Time {
	if !n.Connections || from == to {
		return 0
	}
	ready, ok := from.connections[to.index]
	if !ok {
		for _, l := range []*Link{&from.Uplink, &from.Downlink, &to.Uplink, &to.Downlink} {
			ready = max(ready, l.pass(n.now, handshakeBytes))
		}
		if !to.Up() || to.Side != from.Side {
			return n.now
		}
		ready = ready.Add(2 * handshakeTrips * (n.Delay + from.Distance + to.Distance))
		from.connections[to.index], to.connections[from.index] = ready, ready
	}
	return ready
}

// Connected reports whether from can send to a running peer without a dial.
func (n *Network) Connected(from, to *Node) bool {
	ready, ok := from.connections[to.index]
	return !to.refusing && (!n.Connections || ok && ready <= n.now)
}

// Connections counts the peers that the node has ever connected with.
func (node *Node) Connections() int { return len(node.connections) }

// Latency is a time on the way from one peer to another, apart from any bytes.
func (n *Network) Latency(from, to *Node) time.Duration {
	delay := n.Delay
	if n.Jitter > 0 {
		delay += time.Duration(float64(delay) * n.Jitter * (2*n.Rand.Float64() - 1))
	}
	return delay + from.Distance + to.Distance
}

// Transit sends a message of so many bytes, and returns how long it takes to arrive.
func (n *Network) Transit(from, to *Node, bytes int) time.Duration {
	if !n.Connections {
		return n.Latency(from, to)
	}
	bytes += packetOverhead
	across := max(n.Connect(from, to), from.Uplink.pass(n.now, bytes), to.Downlink.pass(n.now, bytes))
	return across.Sub(n.now) + n.Latency(from, to)
}
