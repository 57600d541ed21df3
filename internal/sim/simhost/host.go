// Package simhost runs whole peers on the simulator, as package live does on a real network.
// It carries out their requests for blocks, which have a size and no bytes.
package simhost

import (
	"time"

	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
	"github.com/freshet-p2p/freshet/internal/overlay/summary"
	"github.com/freshet-p2p/freshet/internal/sim"
)

// Config sets up the hosts of a network. Sizes are in one unit, which links take for bytes.
type Config struct {
	Router string // one of [stack.Routers]
	// Cache is the size of a host's cache, and Memory that of the blocks just fetched that it
	// holds besides.
	Cache, Memory int64
	// Linger, if set, is how long a block stays in memory at most.
	Linger time.Duration
	SizeOf func(overlay.Key) int64
	// Variant, if set, makes the router, in place of the one that live nodes run under its name.
	Variant func(overlay.Env, overlay.Names) overlay.Router
}

// Network is a simulated network of hosts.
type Network struct {
	*sim.Network
	// Pulls counts the blocks that caches have fetched for no reader of their own.
	Pulls int64
	// Sending, if set, sees each block as it begins to leave a host.
	Sending func(from *Host, key overlay.Key)
	cfg     Config
	hosts   []*Host // by node index
}

// New returns a network with no hosts. It takes over the Result hook.
func New(network sim.Config, cfg Config) *Network {
	n := &Network{Network: sim.New(network), cfg: cfg}
	n.Result = func(node *sim.Node, r overlay.Result) {
		h := n.hosts[node.Index()]
		then := h.pending[r.ID]
		delete(h.pending, r.ID)
		then(r)
	}
	return n
}

// Host is one simulated peer.
type Host struct {
	*sim.Node
	Stack stack.Peer
	// Tamper, if set, sees each reply that the host is about to give, and returns false to
	// give none.
	Tamper func(overlay.BlockRequest, *fetch.Outcome) bool
	// BlockBytes counts the bytes of blocks that it has sent and received, whole or not.
	BlockBytes struct{ Sent, Received int64 }

	net *Network
	// Blocks are known by their points, which takes a quarter of the memory.
	kept, cached map[uint64]struct{}
	memory       *cache.Queue[uint64]

	requests  overlay.RequestID
	pending   map[overlay.RequestID]func(overlay.Result)
	transfers map[overlay.TransferID]*transfer // its own requests
	asked     map[overlay.RequestID]*transfer  // others'
	pipes     map[overlay.Peer]*pipe           // by the peer that sends
}

// Join starts a host, which knows only through, or no other if that is nil.
func (n *Network) Join(through *Host) *Host {
	h := &Host{
		Node: n.Add(), net: n, kept: map[uint64]struct{}{}, cached: map[uint64]struct{}{}, memory: cache.NewLRU[uint64](n.cfg.Memory),
		pending: map[overlay.RequestID]func(overlay.Result){}, transfers: map[overlay.TransferID]*transfer{},
		asked: map[overlay.RequestID]*transfer{}, pipes: map[overlay.Peer]*pipe{},
	}
	n.hosts = append(n.hosts, h)
	h.Restart(through)
	return h
}

// Restart begins the host's protocols anew. It has its blocks still, and has announced none.
func (h *Host) Restart(through *Host) {
	n := h.net
	env := h.Env(func(key overlay.Key) bool { return contains(h.kept, key) })
	if freshness := stack.Freshness(n.cfg.Router); n.cfg.Variant == nil {
		h.Stack = stack.NewPeer(env, stack.New(n.cfg.Router, freshness, n.cfg.Cache, env), links{h})
	} else {
		h.Stack = stack.NewPeer(env, fresh.New(freshness, env, func(names overlay.Names) overlay.Router { return n.cfg.Variant(env, names) }), links{h})
	}
	h.Start(h.Stack, nil)
	if h.Effects = h.carryOut; through != nil {
		h.Do(func(now overlay.Time, out *overlay.Outbox) { h.Stack.Meet(now, through.Peer, out) })
	}
}

func (n *Network) host(peer overlay.Peer) *Host { return n.hosts[peer%sim.MaxNodes] }

func contains(set map[uint64]struct{}, key overlay.Key) bool {
	_, ok := set[key.Point()]
	return ok
}

// Keep gives the host a block for good, without announcing it.
func (h *Host) Keep(key overlay.Key) { h.kept[key.Point()] = struct{}{} }

// Keeps reports whether the host has a block for good.
func (h *Host) Keeps(key overlay.Key) bool { return contains(h.kept, key) }

// Provide keeps some blocks and drops others, and tells the holders of the host's summaries.
func (h *Host) Provide(keep, drop []overlay.Key) {
	var added, removed []summary.Prefix
	for _, key := range keep {
		h.Keep(key)
		added = append(added, summary.PrefixOf(key))
	}
	for _, key := range drop {
		delete(h.kept, key.Point())
		removed = append(removed, summary.PrefixOf(key))
	}
	h.Do(func(now overlay.Time, out *overlay.Outbox) { h.Stack.Summaries.Change(now, added, removed, out) })
}

// Announce gives these blocks provider records, as a live peer does for its roots.
func (h *Host) Announce(keys ...overlay.Key) {
	h.Do(func(now overlay.Time, out *overlay.Outbox) {
		h.Stack.Router().Announce(now, append(keys, fetch.AllProviders), out)
	})
}

// Has reports whether the host could serve a block.
func (h *Host) Has(key overlay.Key) bool {
	return h.memory.Has(key.Point()) || contains(h.kept, key) || contains(h.cached, key)
}

// Begin makes a request of the protocols, and calls then with its result.
func (h *Host) Begin(request func(overlay.Time, overlay.RequestID, *overlay.Outbox), then func(overlay.Result)) {
	h.requests++
	id := h.requests
	h.pending[id] = then
	h.Do(func(now overlay.Time, out *overlay.Outbox) { request(now, id, out) })
}

// Get reads a block, and then keeps it or offers it to the cache.
func (h *Host) Get(r *fetch.Reader, key overlay.Key, keep bool, then func(overlay.Result)) {
	arrived := func(result overlay.Result) {
		switch {
		case result.Err != nil:
		case keep:
			h.Keep(key)
		case result.Source != overlay.SourceSelf:
			h.offer(overlay.Arrival{Key: key, Needy: result.Needy, Role: result.Role})
		case !contains(h.kept, key):
			h.Stack.Router().Cache().Touch(key)
		}
		then(result)
	}
	if h.Has(key) {
		arrived(overlay.Result{Key: key, From: h.Peer, Has: true, Source: overlay.SourceSelf})
		return
	}
	h.Begin(func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
		h.Stack.Fetch.Get(now, id, r, key, h.net.cfg.SizeOf(key), out)
	}, arrived)
}

func (h *Host) offer(block overlay.Arrival) {
	block.Size = h.net.cfg.SizeOf(block.Key)
	h.Do(func(now overlay.Time, out *overlay.Outbox) {
		if h.Stack.Router().Cache().Arrived(now, block, out) {
			h.cached[block.Key.Point()] = struct{}{}
		}
	})
}

func (h *Host) pull(p overlay.Pull) {
	if h.Has(p.Key) {
		h.offer(overlay.Arrival{Key: p.Key, Pulled: true, Role: p.Role})
		return
	}
	h.Begin(func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) { h.Stack.Fetch.Pull(now, id, p, out) }, func(r overlay.Result) {
		if r.Err == nil {
			h.net.Pulls++
			h.offer(overlay.Arrival{Key: p.Key, Pulled: true, Role: p.Role})
		}
	})
}

func (h *Host) carryOut(out *overlay.Outbox) {
	for _, key := range out.Evictions {
		delete(h.cached, key.Point())
	}
	for _, r := range out.Requests {
		h.request(r)
	}
	for _, id := range out.Cancels {
		h.transfers[id].cancel()
	}
	for _, peer := range out.Dials {
		h.net.Connect(h.Node, h.net.host(peer).Node)
	}
	for _, a := range out.Answers {
		h.answer(a)
	}
	for _, p := range out.Pulls {
		h.after(0, func() { h.pull(p) })
	}
	out.Pulls = out.Pulls[:0]
}

// after calls action once d has passed, if the host is still up.
func (h *Host) after(d time.Duration, action func()) {
	h.net.After(d, func() {
		if h.Up() {
			action()
		}
	})
}
