// Package overlay is the vocabulary that the protocols share with each other
// and with their two drivers, the live node and the simulator.
//
// A protocol is a [Machine]: an event and the time come in, and effects go into
// an [Outbox] that the driver owns. It has no goroutine, socket, disk, wall
// clock or global randomness, so what the simulator runs is what ships.
package overlay

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/freshet-p2p/freshet/internal/block"
)

// Peer names a member of the network, and is also its place in the key space.
// A live peer's is the first eight bytes of the SHA-256 of its libp2p peer ID.
type Peer uint64

// Nobody is the absence of a peer.
const Nobody Peer = 0

func (p Peer) String() string { return fmt.Sprintf("%016x", uint64(p)) }

// Key names a block or a name.
type Key = block.Key

// KeyAt returns a key whose place is point.
func KeyAt(point uint64) (k Key) {
	binary.BigEndian.PutUint64(k[:], point)
	return k
}

// Mix scrambles x, so that choices made from it (a colour, a counter) are
// independent of its place in the key space. It is SplitMix64's finaliser.
func Mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Time is nanoseconds on a driver's monotonic clock. Peers' clocks are never
// compared, so a Time never travels in a message.
type Time int64

// Add returns the time d after t.
func (t Time) Add(d time.Duration) Time { return t + Time(d) }

// Sub returns how long after u the time t is.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t - u) }

// Token is a timer's identity, chosen by the protocol that set it. A router
// leaves the top bit clear, for the layer above it.
type Token uint64

// RequestID pairs a driver's request with its [Result]. A driver leaves the top
// bit clear, for the layer between it and the router.
type RequestID uint64

// Message is a pointer to one of the protocols' message structs. Its sender does
// not touch it again. Its receiver may change it and send it on only if messages of
// that type never go to several peers.
type Message interface {
	// Weight is roughly how many bytes the message takes, addresses included.
	// The simulator counts traffic by it.
	Weight() int
}

// The weights of the parts that messages are made of.
const (
	HeaderWeight  = 16
	KeyWeight     = len(Key{})
	ContactWeight = 56 // a peer ID and one address
)

// Inbound is a message as it arrives.
type Inbound struct {
	From Peer // authenticated by the driver
	Msg  Message
	// Congested is set while the receiver's own inbox is three quarters full.
	Congested bool
}

// Machine is a protocol as its driver sees it. Calls are never concurrent.
// Messages may be lost, delayed and reordered.
type Machine interface {
	// Meet introduces a peer that is worth contacting: one from an invite, one
	// remembered from an earlier run, or one that has just connected.
	Meet(now Time, peer Peer, out *Outbox)
	// Receive handles a message. One that makes no sense is ignored.
	Receive(now Time, in Inbound, out *Outbox)
	// Wake handles a timer set with [Outbox.Wake].
	Wake(now Time, token Token, out *Outbox)
	// Down reports that a connection to peer broke or could not be made. It
	// only saves waiting: a protocol must also survive peers that just go quiet.
	Down(now Time, peer Peer, out *Outbox)
	// Quit says goodbye before a clean stop. It is the last call.
	Quit(now Time, out *Outbox)
}
