package stack_test

import (
	"fmt"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
	"github.com/freshet-p2p/freshet/internal/sim/simtest"
)

// chaos is a world in which names are published and read amid loss, crashes,
// newcomers and partitions. Peer i publishes name i, and never crashes.
type chaos struct {
	*simtest.World
	names    []overlay.Key
	versions []uint64
	answered int
}

func newChaos(t simtest.T, router string, seed uint64, peers int, cfg fresh.Config) *chaos {
	c := &chaos{World: simtest.New(t, simtest.LAN(seed), build(router, cfg))}
	c.Grow(peers)
	for i := range min(4, peers) {
		c.names, c.versions = append(c.names, simtest.Key(fmt.Sprint(i))), append(c.versions, 1)
		c.Peers[i].Publish(c.names[i], 1)
	}
	return c
}

func (c *chaos) anyLiving() *simtest.Peer {
	living := c.Living()
	return living[c.Rand.IntN(len(living))]
}

func (c *chaos) run(steps int, loss float64) {
	c.Loss = loss
	for range steps {
		i, p := c.Rand.IntN(len(c.names)), c.anyLiving()
		switch dice := c.Rand.IntN(100); {
		case dice < 70:
			c.read(p, i)
		case dice < 88:
			c.versions[i]++
			c.Peers[i].Begin(c.Peers[i].Publishing(c.names[i], c.versions[i]), func(overlay.Result) {})
		case dice < 93 && p.Index() >= len(c.names):
			if dice%2 == 0 {
				p.Do(p.Layer.Quit)
			}
			p.Crash()
			c.Join(c.Peers[i])
		case dice < 97:
			p.Side = 1
		default:
			c.heal()
		}
		c.Run(time.Duration(c.Rand.IntN(200)) * time.Millisecond)
	}
}

// read asks with a random guarantee, and checks any answer against it.
func (c *chaos) read(p *simtest.Peer, i int) {
	newest := c.versions[i]
	some := 1 + c.Rand.Uint64N(newest)
	need, atLeast := overlay.Guarantee{}, p.Serving(c.names[i])
	switch c.Rand.IntN(4) {
	case 0:
		need.Latest, atLeast = true, newest
	case 1:
		need.MinVersion, atLeast = some, max(atLeast, some)
	case 2:
		need.Version, atLeast = some, some
	}
	p.Begin(p.Resolving(c.names[i], need), func(r overlay.Result) {
		if r.Err != nil {
			return
		}
		c.answered++
		if got := r.Copy.Record; got.Name != c.names[i] || got.Version < atLeast || need.Version > 0 && got.Version != some {
			c.Fatalf("peer %d got version %d for %+v; want at least %d", p.Index(), got.Version, need, atLeast)
		}
	})
}

func (c *chaos) heal() {
	for _, p := range c.Peers {
		p.Side = 0
	}
}

// settle ends the faults, and checks that every tree becomes whole and fresh.
func (c *chaos) settle() {
	c.Loss = 0
	c.heal()
	c.Run(30 * time.Second)
	for i, name := range c.names {
		for _, p := range c.Living() {
			s := p.TreePosition(name)
			if s.Version == 0 {
				continue
			}
			if s.Version != c.versions[i] {
				c.Fatalf("peer %d ends with %+v, want version %d", p.Index(), s, c.versions[i])
			}
			for depth := s.Depth; depth > 0; depth-- {
				p = c.PeerOf(p.TreePosition(name).Parent)
			}
			if p != c.Peers[i] {
				c.Fatalf("the parents of name %d lead to peer %d, not to its publisher", i, p.Index())
			}
		}
	}
}

func TestPromisesHoldUnderFaults(t *testing.T) {
	forEachRouter(t, func(t *testing.T, router string) {
		rapid.Check(t, func(t *rapid.T) {
			cfg := stack.Freshness(router)
			cfg.DataCache = rapid.IntRange(1, 4).Draw(t, "data cache")
			cfg.PathCache = rapid.IntRange(0, 2).Draw(t, "path cache")
			cfg.MaxChildren = rapid.IntRange(2, 8).Draw(t, "children")
			c := newChaos(t, router, rapid.Uint64().Draw(t, "seed"), rapid.IntRange(2, 24).Draw(t, "peers"), cfg)
			c.run(100, rapid.Float64Range(0, 0.2).Draw(t, "loss"))
			c.settle()
		})
	})
}

func TestOneSeedGivesOneRunOfHundredsOfPeers(t *testing.T) {
	forEachRouter(t, func(t *testing.T, router string) {
		run := func(seed uint64) string {
			c := newChaos(t, router, seed, 200, stack.Freshness(router))
			c.run(500, 0.05)
			if c.settle(); c.answered < 200 {
				t.Errorf("only %d reads were answered", c.answered)
			}
			return c.Fingerprint()
		}
		if first := run(1); first != run(1) || first == run(2) {
			t.Error("a run must depend on its seed, and on nothing else")
		}
	})
}
