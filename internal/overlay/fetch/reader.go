package fetch

import (
	"errors"
	"math/bits"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// hedgeAfter is how long a peer may show no progress before the next source is tried
	// beside it. A reader that does so in vain doubles it, up to maxHedgeAfter.
	hedgeAfter    = 300 * time.Millisecond
	maxHedgeAfter = 8 * hedgeAfter
	// After coldStreak misses in a row, a reader is taken to be alone with what it
	// reads. It streams from a provider, and tries the caches ever more seldom, since each
	// try holds the stream up: down to one block in coldRetry.
	coldStreak = 4
	coldRetry  = 256
	// A reader with discoverAt blocks waiting looks for more sources, up to maxSources.
	discoverAt = 3
	maxSources = 8
	// queueCheck is how often it looks whether the bytes that have come have made room.
	queueCheck = 25 * time.Millisecond
)

// Reader is what has been learnt, while reading one tree, of where its blocks are to be
// had. Once it has been given to a [Machine], only that machine touches it.
type Reader struct {
	root  overlay.Key
	steps []step
	// cached is set if no peer keeps the blocks, so that none is on its way to being announced.
	cached bool
	// sources is the peers that are likely to have all of the tree.
	sources []overlay.Peer
	swarm   *swarm // that it takes its blocks from, or nil
	// queue is the fetches that wait for a source to have room, oldest first.
	queue              []*fetch
	underWay, received int64 // bytes
	shrinkage          shrinkage
	misses             uint
	hedgeAfter         time.Duration
	arrived            overlay.Time // when a block last came

	discovered bool           // it has searched for more sources
	dialling   []overlay.Peer // providers that become sources once they are connected
}

// NewReader returns a reader of the tree under root. The providers should have all of it.
func NewReader(root overlay.Key, providers ...overlay.Peer) *Reader {
	r := &Reader{root: root, steps: fullPlan, hedgeAfter: hedgeAfter}
	for _, peer := range providers {
		r.addSource(peer)
	}
	return r
}

// NewCacheReader returns a reader of blocks that are in caches or nowhere. It gives up soon,
// since its caller has another way to get them. The holders are likely to have them.
func NewCacheReader(root overlay.Key, holders ...overlay.Peer) *Reader {
	r := NewReader(root, holders...)
	r.steps, r.cached, r.discovered = fullPlan[:searchRoot], true, true
	return r
}

// step is one way of finding candidates for a block.
type step uint8

const (
	searchCaches step = iota
	askSources
	searchBlock
	searchRoot
	searchAllProviders
	searchEverywhere
)

var fullPlan = []step{searchCaches, askSources, searchBlock, searchRoot, searchAllProviders, searchEverywhere}

// plan returns the steps for the reader's next block.
func (r *Reader) plan() []step {
	r.misses++
	// A cached block that is not at its home is soon nowhere, so each of those is looked for there.
	if r.cached || r.misses <= coldStreak || r.misses%coldRetry == 0 || bits.OnesCount(r.misses) == 1 {
		return r.steps
	}
	return r.steps[askSources:]
}

func (r *Reader) addSource(peer overlay.Peer) {
	if !slices.Contains(r.sources, peer) && len(r.sources) < maxSources {
		r.sources = append(r.sources, peer)
	}
}

// dropSource forgets a peer that lacks a block of the tree, unless it is the last.
func (r *Reader) dropSource(peer overlay.Peer) {
	if len(r.sources) > 1 {
		r.sources = slices.DeleteFunc(r.sources, func(other overlay.Peer) bool { return other == peer })
	}
}

// credit notes that a peer delivered a block: from its cache, or as one that may have
// the rest too.
func (r *Reader) credit(c *candidate, size int64) {
	if r.received += size; c.referral != nil {
		c = c.referral.by
	}
	switch {
	case c.receipt != nil:
	case !c.cached:
		r.addSource(c.peer)
	case !slices.Contains(r.sources, c.peer):
		r.misses = 0
	}
}

func (m *Machine) take(now overlay.Time, f *fetch, s step, out *overlay.Outbox) {
	r := f.reader
	switch s {
	case searchCaches:
		if m.homes != nil {
			m.askHome(now, f, out)
		} else if len(r.sources) > 0 && !r.cached { // or else the next steps look in the caches
			m.search(now, f, overlay.Query{Key: f.key, Want: overlay.WantCached}, out)
		}
	case askSources:
		m.enqueue(now, f)
	case searchBlock:
		m.search(now, f, overlay.Query{Key: f.key, Want: overlay.WantBlock}, out)
	case searchRoot:
		if f.key != r.root {
			m.search(now, f, overlay.Query{Key: r.root, Want: overlay.WantSources}, out)
		}
	case searchAllProviders:
		m.search(now, f, overlay.Query{Key: AllProviders, Want: overlay.WantSources}, out)
	case searchEverywhere:
		m.search(now, f, overlay.Query{Key: f.key, Want: overlay.WantSources}, out)
	}
}

// search asks the router about the block, or about something above it.
func (m *Machine) search(now overlay.Time, f *fetch, q overlay.Query, out *overlay.Outbox) {
	a := &attempt{fetch: f, began: now, timeout: 2 * f.reader.hedgeAfter} // it takes several round trips
	if q.Want == overlay.WantCached {
		a.timeout = hedgeAfter
	}
	f.attempts = append(f.attempts, a)
	m.find(now, q, out, func(now overlay.Time, r overlay.Result, out *overlay.Outbox) {
		if f.index < 0 {
			return
		}
		f.alone = errors.Is(r.Err, overlay.ErrAlone)
		if f.drop(a); r.Needy != overlay.Nobody && f.role != overlay.SpareCopy { // a side step does not outbid the home
			f.needy = r.Needy
		}
		if r.Has && q.Want == overlay.WantCached {
			f.sideStep = r.From
		}
		if f.swarm != nil && !f.probing {
			return
		}
		// After a side step, the reader's sources are asked in their turn.
		if r.Has && (r.From != m.self || q.Key == f.key) && (q.Want != overlay.WantCached || !slices.Contains(f.reader.sources, r.From)) {
			m.consider(now, f, true, r.From)
		}
		if providers := r.Providers[:min(len(r.Providers), maxProviders)]; q.Want != overlay.WantCached {
			m.consider(now, f, false, providers...)
		}
		m.advance(now, f, out)
	})
}
