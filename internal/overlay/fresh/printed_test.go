package fresh_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/overlay/kad"
	"github.com/freshet-p2p/freshet/internal/sim/simtest"
)

// newLayer also returns the layer as its router sees it.
func newLayer(cfg fresh.Config) (l *fresh.Layer, names overlay.Names) {
	env := overlay.Env{Self: me, Rand: rand.New(rand.NewPCG(1, 1))}
	l = fresh.New(cfg, env, func(n overlay.Names) overlay.Router {
		names = n
		return kad.New(kad.Defaults(100), env, n)
	})
	return l, names
}

// The baseline must have the thesis's faults, or the lab compares with something else.
func TestPrintedSchemeLowersAVersionAndTellsNoChild(t *testing.T) {
	cfg := fresh.Thesis()
	cfg.DataCache = 1
	_, names := newLayer(cfg)
	other := simtest.Key("other")
	var out overlay.Outbox
	pass := func(name overlay.Key, v uint64) {
		names.Pass(0, parent, overlay.Copy{Record: version(name, v)}, child, &out)
	}
	floor := func() uint64 {
		q := overlay.Query{Key: site, Session: true}
		names.Guide(&q)
		return q.MinVersion
	}
	pass(site, 4)
	if pass(site, 5); len(out.Sends) > 0 {
		t.Error("a reply was passed on to a child")
	}
	if pass(other, 1); floor() != 5 {
		t.Errorf("the path cache raises a query to %d", floor())
	}
	if pass(site, 3); floor() != 3 {
		t.Errorf("after a stale reply it has version %d", floor())
	}
}

func TestEvictionPicksItsVictim(t *testing.T) {
	for eviction, want := range map[fresh.Eviction]string{
		fresh.FIFO: "first", fresh.LRU: "unread", fresh.LFU: "rare", fresh.SinkFirst: "sink", fresh.RootFirst: "root",
	} {
		cfg := fresh.Thesis()
		cfg.DataCache, cfg.DataEviction = 5, eviction
		l, names := newLayer(cfg)
		var out overlay.Outbox
		pass := func(word string, from, to overlay.Peer) {
			names.Pass(0, from, overlay.Copy{Record: version(simtest.Key(word), 1)}, to, &out)
		}
		pass("first", parent, child)
		pass("unread", parent, child)
		pass("rare", parent, child)
		pass("sink", parent, overlay.Nobody)
		pass("root", stranger, child)
		l.Down(0, stranger, &out)
		for _, word := range []string{"unread", "unread", "first", "first", "sink", "sink", "root", "root", "rare"} {
			l.Touch(simtest.Key(word))
		}
		if pass("new", parent, child); !slices.Equal(out.Changes, []overlay.Change{{Name: simtest.Key(want)}}) {
			t.Errorf("%s did not evict %q", eviction, want)
		}
	}
}
