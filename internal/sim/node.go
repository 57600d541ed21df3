package sim

import (
	"math/rand/v2"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// indexBits is how many of a simulated peer's lowest ID bits hold its index, which
// saves a table look-up for each message. The rest are random.
const indexBits = 22

// MaxNodes is how many peers a network can ever have had.
const MaxNodes = 1 << indexBits

// Node is one simulated peer.
type Node struct {
	Peer overlay.Peer
	// Side is the node's part of a partition. Messages between sides vanish.
	Side int
	// Received and ReceivedBytes count the messages that it has handled, and
	// Overflowed those that found its inbox full.
	Received, ReceivedBytes, Overflowed int64
	Uplink, Downlink                    Link
	// Distance is added to the delay of all that it sends and receives.
	Distance time.Duration
	// Effects, if set, sees each step's outbox first, and takes from it what it carries out.
	Effects func(*overlay.Outbox)

	connections map[uint32]overlay.Time // when each is ready, by the other node's index
	machine     overlay.Machine         // nil while it is down
	cache       overlay.Cache
	busyUntil   overlay.Time
	index       uint32
	life        uint16
	refusing    bool
	net         *Network
}

// Add returns a new peer, which is down until it is started.
func (n *Network) Add() *Node {
	index := len(n.nodes)
	if index == MaxNodes {
		panic("sim: too many nodes")
	}
	node := &Node{Peer: overlay.Peer(n.Rand.Uint64()<<indexBits | uint64(index)), index: uint32(index), net: n}
	if n.Connections {
		node.connections = map[uint32]overlay.Time{}
	}
	n.nodes = append(n.nodes, node)
	return node
}

// Node returns the node with this ID, or nil.
func (n *Network) Node(peer overlay.Peer) *Node {
	if i := int(peer % MaxNodes); i < len(n.nodes) && n.nodes[i].Peer == peer {
		return n.nodes[i]
	}
	return nil
}

// Index is the node's number, in the order of adding.
func (node *Node) Index() int { return int(node.index) }

// Up reports whether the node is running.
func (node *Node) Up() bool { return node.machine != nil }

// Env is what to build the node's protocols on. keeps may be nil for a peer that
// keeps no blocks.
func (node *Node) Env(keeps func(overlay.Key) bool) overlay.Env {
	if keeps == nil {
		keeps = func(overlay.Key) bool { return false }
	}
	return overlay.Env{Self: node.Peer, Rand: rand.New(rand.NewPCG(node.net.Rand.Uint64(), uint64(node.Peer))), Keeps: keeps}
}

// Start begins a new life for the node. The cache, which may be nil, is given the
// blocks that the machine pulls.
func (node *Node) Start(machine overlay.Machine, cache overlay.Cache) {
	node.machine, node.cache, node.refusing = machine, cache, false
	node.life++
}

// Crash stops the node as a power cut would: what is sent to it just vanishes.
func (node *Node) Crash() { node.machine, node.cache = nil, nil }

// Kill stops the node as the end of its process would: whoever sends to it learns
// that it is down.
func (node *Node) Kill() {
	node.Crash()
	node.refusing = true
}

// Refuses reports whether the node was killed, and has not been started since.
func (node *Node) Refuses() bool { return node.refusing }

// Do runs one step on the node, such as a request, and carries out its effects.
func (node *Node) Do(step func(now overlay.Time, out *overlay.Outbox)) {
	out := node.net.openOutbox()
	step(node.net.now, out)
	node.net.closeOutbox(node, out)
}
