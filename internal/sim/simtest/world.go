// Package simtest tells stories about whole peers, in virtual time. A story that
// fails prints its seed and the end of its transcript.
package simtest

import (
	"crypto/sha256"
	"fmt"
	"hash"
	"strings"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/sim"
)

// T is the part of testing.T, and of rapid.T, that a world uses.
type T interface {
	Helper()
	Fatalf(format string, args ...any)
}

// Stack builds the protocols of one peer.
type Stack func(overlay.Env) *fresh.Layer

// World is a simulated network of peers that all run one stack.
type World struct {
	*sim.Network
	Peers []*Peer
	// Lose, if set, picks messages to lose.
	Lose func(from, to *Peer, msg overlay.Message) bool
	// Sent counts messages by type, such as "kad.Find".
	Sent map[string]int

	t          T
	stack      Stack
	requests   overlay.RequestID
	pending    map[overlay.RequestID]func(overlay.Result)
	transcript [60]line
	lines      int
	history    hash.Hash
}

type line struct {
	at       overlay.Time
	from, to int
	kind     string
}

// LAN is a network with a delay of 5 to 15 ms and no loss.
func LAN(seed uint64) sim.Config {
	return sim.Config{Seed: seed, Delay: 10 * time.Millisecond, Jitter: 0.5}
}

// New returns a world with no peers.
func New(t T, cfg sim.Config, stack Stack) *World {
	w := &World{
		Network: sim.New(cfg), Sent: map[string]int{}, t: t, stack: stack,
		pending: map[overlay.RequestID]func(overlay.Result){}, history: sha256.New(),
	}
	w.Hooks = sim.Hooks{Result: w.onResult, Change: w.onChange, Send: w.onSend}
	return w
}

// Grow adds n peers, each joining through the one before, and lets them settle.
func (w *World) Grow(n int) []*Peer {
	for range n {
		var through *Peer
		if len(w.Peers) > 0 {
			through = w.Peers[len(w.Peers)-1]
		}
		w.Join(through)
		w.Run(100 * time.Millisecond)
	}
	w.Run(2 * time.Second)
	return w.Peers[len(w.Peers)-n:]
}

// Join adds a peer that knows one other, or none if through is nil.
func (w *World) Join(through *Peer) *Peer {
	p := &Peer{Node: w.Add(), world: w, kept: map[overlay.Key]bool{}}
	w.Peers = append(w.Peers, p)
	p.Restart(through)
	return p
}

// Living lists the peers that are up.
func (w *World) Living() (peers []*Peer) {
	for _, p := range w.Peers {
		if p.Up() {
			peers = append(peers, p)
		}
	}
	return peers
}

// PeerOf returns the peer with this ID.
func (w *World) PeerOf(id overlay.Peer) *Peer { return w.Peers[w.Node(id).Index()] }

// Pending is how many requests have not had their result.
func (w *World) Pending() int { return len(w.pending) }

// Fingerprint sums up every message sent so far.
func (w *World) Fingerprint() string { return fmt.Sprintf("%x", w.history.Sum(nil)) }

// Fatalf fails the story.
func (w *World) Fatalf(format string, args ...any) {
	w.t.Helper()
	var b strings.Builder
	for i := max(0, w.lines-len(w.transcript)); i < w.lines; i++ {
		l := w.transcript[i%len(w.transcript)]
		fmt.Fprintf(&b, "\n%12v %d->%d %s", time.Duration(l.at), l.from, l.to, l.kind)
	}
	w.t.Fatalf("%s\nseed %d, at %v; the last messages:%s", fmt.Sprintf(format, args...), w.Seed, time.Duration(w.Now()), &b)
}

func (w *World) onSend(from, to *sim.Node, msg overlay.Message) bool {
	l := line{w.Now(), from.Index(), to.Index(), fmt.Sprintf("%T", msg)[1:]}
	w.Sent[l.kind]++
	w.transcript[w.lines%len(w.transcript)] = l
	w.lines++
	w.history.Write(fmt.Append(nil, int64(l.at), l.from, l.to, l.kind, msg.Weight()))
	return w.Lose == nil || !w.Lose(w.Peers[l.from], w.Peers[l.to], msg)
}

func (w *World) onResult(node *sim.Node, r overlay.Result) {
	then, ok := w.pending[r.ID]
	if !ok {
		w.Fatalf("peer %d gave a second result for request %d", node.Index(), r.ID)
	}
	delete(w.pending, r.ID)
	then(r)
}

// onChange holds every story to the first promise: a version never falls.
func (w *World) onChange(node *sim.Node, c overlay.Change) {
	p := w.Peers[node.Index()]
	if held := p.serving[c.Name]; held != nil && c.Record != nil && held.Supersedes(c.Record) {
		w.Fatalf("peer %d fell from version %d to %d", node.Index(), held.Version, c.Record.Version)
	}
	p.serving[c.Name] = c.Record
}

// Key makes a key out of a word.
func Key(word string) overlay.Key { return sha256.Sum256([]byte(word)) }
