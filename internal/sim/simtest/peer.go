package simtest

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/sim"
)

// patience is longer than any request may take.
const patience = time.Minute

// Peer is a simulated peer, with the verbs of a story.
type Peer struct {
	*sim.Node
	Layer *fresh.Layer

	world   *World
	kept    map[overlay.Key]bool
	serving map[overlay.Key]*overlay.Record
}

// Restart gives the peer a new life, in which it remembers only its kept blocks
// and through, if that is not nil.
func (p *Peer) Restart(through *Peer) {
	p.serving = map[overlay.Key]*overlay.Record{}
	p.Layer = p.world.stack(p.Env(func(k overlay.Key) bool { return p.kept[k] }))
	p.Start(p.Layer, p.Layer.Router().Cache())
	if through != nil {
		p.Do(func(now overlay.Time, out *overlay.Outbox) { p.Layer.Meet(now, through.Peer, out) })
	}
}

// Request is a call into a peer that ends in a result.
type Request func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox)

// Begin makes a request, and calls then with its result.
func (p *Peer) Begin(request Request, then func(overlay.Result)) {
	w := p.world
	w.requests++
	id := w.requests
	w.pending[id] = then
	p.Do(func(now overlay.Time, out *overlay.Outbox) { request(now, id, out) })
}

// Await makes a request, and lets time pass until its result.
func (p *Peer) Await(request Request) overlay.Result {
	p.world.t.Helper()
	var result *overlay.Result
	p.Begin(request, func(r overlay.Result) { result = &r })
	if !p.world.RunUntil(patience, func() bool { return result != nil }) {
		p.world.Fatalf("a request at peer %d did not end", p.Index())
	}
	return *result
}

// Sign returns the record with which p would publish a version.
func (p *Peer) Sign(name overlay.Key, version uint64) *overlay.Record {
	return &overlay.Record{Name: name, Version: version, Publisher: p.Peer, Signed: fmt.Append(nil, p.Peer, version)}
}

// Publishing is the request to publish a version, and keep the two before it.
func (p *Peer) Publishing(name overlay.Key, version uint64) Request {
	var older []*overlay.Record
	for v := version - 1; v > 0 && len(older) < 2; v-- {
		older = append(older, p.Sign(name, v))
	}
	return func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
		p.Layer.Publish(now, id, p.Sign(name, version), older, out)
	}
}

// Publish publishes a version, and allows it half a second to spread.
func (p *Peer) Publish(name overlay.Key, version uint64) {
	p.Begin(p.Publishing(name, version), func(overlay.Result) {})
	p.world.Run(500 * time.Millisecond)
}

// Resolving is the request to resolve a name.
func (p *Peer) Resolving(name overlay.Key, need overlay.Guarantee) Request {
	return func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
		p.Layer.Resolve(now, id, name, need, out)
	}
}

// Resolve resolves a name, and fails the story unless it gets that version.
func (p *Peer) Resolve(name overlay.Key, need overlay.Guarantee, version uint64) overlay.Result {
	p.world.t.Helper()
	r := p.Await(p.Resolving(name, need))
	if r.Err != nil {
		p.world.Fatalf("peer %d, with %+v: %v; want version %d", p.Index(), need, r.Err, version)
	}
	if got := r.Copy.Record.Version; got != version {
		p.world.Fatalf("peer %d, with %+v, got version %d, want %d", p.Index(), need, got, version)
	}
	return r
}

// Serving is the version that p would serve without asking, or 0.
func (p *Peer) Serving(name overlay.Key) uint64 {
	if record := p.serving[name]; record != nil {
		return record.Version
	}
	return 0
}

// TreePosition is p's place in a name's tree; the zero value if it has none.
func (p *Peer) TreePosition(name overlay.Key) fresh.TreePosition {
	for s := range p.Layer.TreePositions() {
		if s.Name == name {
			return s
		}
	}
	return fresh.TreePosition{}
}

// Keep makes p a provider of these blocks too.
func (p *Peer) Keep(keys ...overlay.Key) {
	for _, key := range keys {
		p.kept[key] = true
	}
	all := slices.SortedFunc(maps.Keys(p.kept), func(a, b overlay.Key) int { return slices.Compare(a[:], b[:]) })
	p.Do(func(now overlay.Time, out *overlay.Outbox) { p.Layer.Router().Announce(now, all, out) })
}

// Find searches for a block.
func (p *Peer) Find(key overlay.Key, want overlay.Want) overlay.Result {
	p.world.t.Helper()
	return p.Await(func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
		p.Layer.Router().Find(now, id, overlay.Query{Key: key, Want: want}, out)
	})
}

// Read finds a block and takes delivery of it, as a driver would.
func (p *Peer) Read(key overlay.Key) overlay.Result {
	p.world.t.Helper()
	r := p.Find(key, overlay.WantBlock)
	if r.Err == nil && (r.From != p.Peer || !r.Has) {
		p.Do(func(now overlay.Time, out *overlay.Outbox) {
			p.Layer.Router().Cache().Arrived(now, overlay.Arrival{Key: key, Size: 1, Needy: r.Needy}, out)
		})
	}
	return r
}
