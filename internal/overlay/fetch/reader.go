package fetch

import (
	"math/bits"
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
	// A reader with discoverAt requests out looks for more sources.
	discoverAt = 4
)

// Reader is what has been learnt, while reading one tree, of where its blocks are to be
// had. Once it has been given to a [Machine], only that machine touches it.
type Reader struct {
	root       overlay.Key
	sources    sources
	misses     uint
	hedgeAfter time.Duration
	arrived    overlay.Time // when a block last came

	// discovery is when the search for more sources began, or 0.
	discovery   overlay.Time
	discovering bool
	dialling    []overlay.Peer // providers that become sources once they are connected
}

// NewReader returns a reader of the tree under root. The providers should have all of it.
func NewReader(root overlay.Key, providers ...overlay.Peer) *Reader {
	r := &Reader{root: root, hedgeAfter: hedgeAfter}
	for _, peer := range providers {
		r.sources.add(peer)
	}
	return r
}

// step is one way of finding candidates for a block.
type step uint8

const (
	searchCaches step = iota
	discoverSources
	askSources
	searchBlock
	searchRoot
	searchAllProviders
	searchEverywhere
)

var fullPlan = []step{searchCaches, discoverSources, askSources, searchBlock, searchRoot, searchAllProviders, searchEverywhere}

// plan returns the steps for the reader's next block.
func (r *Reader) plan() []step {
	r.misses++
	if len(r.sources) > 0 && (r.misses <= coldStreak || r.misses%coldRetry == 0 || bits.OnesCount(r.misses) == 1) {
		return fullPlan
	}
	return fullPlan[1:]
}

// credit notes that a peer delivered a block: from its cache, or as one that may have
// the rest too.
func (r *Reader) credit(c *candidate) {
	if !c.cached {
		r.sources.add(c.peer)
	} else if r.sources.find(c.peer) == nil {
		r.misses = 0
	}
}

func (m *Machine) take(now overlay.Time, f *fetch, s step, out *overlay.Outbox) {
	r := f.reader
	switch s {
	case searchCaches:
		m.search(now, f, overlay.Query{Key: f.key, Want: overlay.WantCached}, out)
	case discoverSources:
		m.discover(now, f, out)
	case askSources:
		m.consider(now, f, false, r.sources.ranked()...)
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
		if f.drop(a); r.Needy != overlay.Nobody {
			f.needy = r.Needy
		}
		if r.Has && q.Want == overlay.WantCached {
			f.sideStep = r.From
		}
		if r.Has && (r.From != m.self || q.Key == f.key) {
			m.consider(now, f, true, r.From)
		}
		m.consider(now, f, false, r.Providers[:min(len(r.Providers), maxProviders)]...)
		m.advance(now, f, out)
	})
}

// discover looks for more sources for a read that has proved large. It briefly holds
// back the read's further blocks, lest they all queue at the first source.
func (m *Machine) discover(now overlay.Time, f *fetch, out *overlay.Outbox) {
	r := f.reader
	if r.discovery == 0 && r.sources.busy() >= discoverAt {
		r.discovery, r.discovering = now, true
		m.find(now, overlay.Query{Key: r.root, Want: overlay.WantSources}, out, func(now overlay.Time, found overlay.Result, out *overlay.Outbox) {
			r.discovering = false
			for _, peer := range found.Providers[:min(len(found.Providers), maxSources)] {
				if peer != m.self {
					r.dialling, out.Dials = append(r.dialling, peer), append(out.Dials, peer)
				}
			}
		})
	}
	dialling := r.dialling[:0]
	for _, peer := range r.dialling {
		if m.links.Connected(peer) {
			r.sources.add(peer)
		} else {
			dialling = append(dialling, peer)
		}
	}
	if r.dialling = dialling; (r.discovering || len(dialling) > 0) && now.Sub(r.discovery) < hedgeAfter {
		f.plan, f.pausedTo = fullPlan[discoverSources:], now+timerGrain
	}
}
