package routers

import (
	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/sim"
)

const (
	// As in groupcache, a reader keeps one in hotChance of the blocks that it gets from their owners,
	// in one hotShare of its cache.
	hotChance, hotShare = 10, 9
	requestBytes        = 33
)

// control is lone caches or consistent hashing, with the live policy, on the same links as the
// routers. Where that favours it, it is simpler than the real thing: each peer owns an exactly
// even share of the keys, and all learn of a crash at once and for nothing.
type control struct {
	*sim.Network
	params  Params
	hashing bool
	seats   []*member
	sent    *sending
}

type member struct {
	*sim.Node
	main, hot *cache.Adaptive[uint64]
	// flights has those who wait for each block, so that it is fetched once.
	flights map[uint64][]func()
}

func newControl(p Params, scheme string, seed uint64, sent *sending) *control {
	return &control{Network: sim.New(p.links(seed)), params: p, hashing: scheme == hashing, seats: make([]*member, p.Nodes), sent: sent}
}

func (c *control) simulator() *sim.Network { return c.Network }

func (c *control) join(seat, _ int) *sim.Node {
	room, hot := c.params.cacheBytes(), int64(0)
	if c.hashing {
		hot = room / hotShare
	}
	m := &member{c.Add(), cache.NewAdaptive[uint64](room - hot), cache.NewAdaptive[uint64](hot), map[uint64][]func(){}}
	m.Start(silent{}, nil)
	c.seats[seat] = m
	return m.Node
}

// read gets the first block before the rest, which side by side would all hold up the first byte.
func (c *control) read(seat, publisher int, keys []overlay.Key, arrived func(block int, ok bool)) {
	reader := c.seats[seat]
	get := func(key overlay.Key, done func()) {
		c.get(reader, c.seats[c.owner(key, seat, publisher)], c.seats[publisher], key, done)
	}
	get(keys[0], func() {
		arrived(0, true)
		for i, key := range keys[1:] {
			get(key, func() { arrived(i+1, true) })
		}
	})
}

// owner is the seat that fetches a block for a reader. It is never the publisher, which would be
// spared none of the requests.
func (c *control) owner(key overlay.Key, reader, publisher int) int {
	if !c.hashing {
		return reader
	}
	return (publisher + 1 + int(key.Point()%uint64(len(c.seats)-1))) % len(c.seats)
}

// get gives a block to a reader on m, or to a peer that has asked m.
func (c *control) get(m, owner, publisher *member, key overlay.Key, done func()) {
	point, policy := key.Point(), m.main
	if owner != m {
		policy = m.hot
	}
	if policy.Request(point) {
		done()
		return
	}
	if m.flights[point] = append(m.flights[point], done); len(m.flights[point]) > 1 {
		return
	}
	arrived := func() {
		if owner == m || c.Rand.IntN(hotChance) == 0 {
			policy.Add(point, sizeOf(key), new([]uint64))
		}
		waiting := m.flights[point]
		delete(m.flights, point)
		for _, done := range waiting {
			done()
		}
	}
	if owner == m {
		c.After(c.Transit(m.Node, publisher.Node, requestBytes), func() { c.send(publisher, m, key, true, arrived) })
		return
	}
	c.After(c.Transit(m.Node, owner.Node, requestBytes), func() {
		c.get(owner, owner, publisher, key, func() { c.send(owner, m, key, false, arrived) })
	})
}

func (c *control) send(from, to *member, key overlay.Key, kept bool, arrived func()) {
	c.sent.count(c.Now(), from.Node, key, kept)
	c.Flow(from.Node, to.Node, sizeOf(key), func() { c.After(c.Latency(from.Node, to.Node), arrived) })
}

// silent is the machine of a peer that gets no messages.
type silent struct{ overlay.Machine }

// oneCache is the ideal: all the caches as one, at no distance. It runs the live policy and LRU
// side by side, and counts as whichever misses fewer bytes.
type oneCache struct {
	policies [2]cache.Policy[uint64]
	missed   [2]int64
	evicted  []uint64
}

func newOneCache(capacity int64) *oneCache {
	return &oneCache{policies: [2]cache.Policy[uint64]{cache.NewAdaptive[uint64](capacity), cache.NewLRU[uint64](capacity)}}
}

func (c *oneCache) read(key overlay.Key) {
	for i, policy := range c.policies {
		if !policy.Request(key.Point()) {
			c.missed[i] += sizeOf(key)
			policy.Add(key.Point(), sizeOf(key), &c.evicted)
			c.evicted = c.evicted[:0]
		}
	}
}

func (c *oneCache) missedBytes() int64 { return min(c.missed[0], c.missed[1]) }
