package freshness

import (
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/overlay/kad"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
	"github.com/freshet-p2p/freshet/internal/overlay/walk"
)

// searchTimeout is how long a walk search may last in any scheme. A live node gives up far
// sooner, which in a network this large would drop the slow queries from the figures.
var searchTimeout = walk.Thesis().SearchTimeout

// scheme is what every peer of a trial runs, and what its queries ask for.
type scheme struct {
	layer fresh.Config
	need  overlay.Guarantee
	// One of the routers is set. No blocks move, so neither has a cache for them.
	walk *walk.Config
	kad  *kad.Config
}

func (p Params) scheme(name string) scheme {
	switch name {
	case "freshet":
		return p.freshet()
	case "freshet-kad":
		router := kad.Defaults(0)
		return scheme{layer: p.liveLayer("kad"), kad: &router}
	}

	router := walk.Thesis()
	router.Degree, router.Walks, router.FirstWalks = p.Degree, p.Walks, p.Walks
	router.CheckEvery, router.MaxHops = p.CheckEvery, p.MaxHops
	if p.Churn > 0 {
		router.Upkeep = walk.Defaults(0).Upkeep // or lost links would never be replaced
	}
	s := scheme{layer: fresh.Thesis(), need: overlay.Guarantee{Any: true}, walk: &router}
	s.layer.DataCache, s.layer.PathCache = p.DataCache, p.PathCache
	s.layer.DataEviction, s.layer.PathEviction = p.DataEviction, p.PathEviction
	switch name {
	case "nopath":
		s.layer.PathCache = 0
	case "nocache":
		s.layer.DataCache, s.layer.PathCache = 0, 0
	case "session":
		s.need = overlay.Guarantee{}
	case "forcing":
		s.need = overlay.Guarantee{Latest: true}
	}
	return s
}

// freshet is what a live node runs with the walk router, less the part that --without names.
func (p Params) freshet() scheme {
	layer, router := p.liveLayer("walk"), walk.Defaults(0)
	router.SearchTimeout = searchTimeout
	switch p.Without {
	case "slow-start":
		router.FirstWalks = router.Walks
	case "wary":
		router.Wary = false
	case "far-hints":
		router.FarHints = false
	case "trail":
		router.Trail = 0
	case "replicas":
		router.Replicas = 0
	case "heartbeats":
		layer.Heartbeat = 0
	case "tree":
		// Replicas go too, since they join the tree by a repair that the thesis does not have.
		layer, router.Replicas = fresh.Thesis(), 0
		layer.DataCache, layer.PathCache = p.DataCache, p.PathCache
	}
	return scheme{layer: layer, walk: &router}
}

func (p Params) liveLayer(router string) fresh.Config {
	cfg := stack.Freshness(router)
	cfg.DataCache, cfg.PathCache = p.DataCache, p.PathCache
	return cfg
}

func (s scheme) newLayer(env overlay.Env) *fresh.Layer {
	return fresh.New(s.layer, env, func(names overlay.Names) overlay.Router {
		if s.kad != nil {
			return kad.New(*s.kad, env, names)
		}
		return walk.New(*s.walk, env, names)
	})
}
