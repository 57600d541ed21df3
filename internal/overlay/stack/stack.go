// Package stack puts the freshness layer on each router, as live nodes run them.
package stack

import (
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/overlay/kad"
	"github.com/freshet-p2p/freshet/internal/overlay/smallworld"
	"github.com/freshet-p2p/freshet/internal/overlay/walk"
)

// DefaultRouter is the router of a network whose founder chose none.
const DefaultRouter = "kad"

// Routers lists the routers that a network can run.
func Routers() []string { return []string{"kad", "smallworld", "walk"} }

// Freshness is the layer's set-up over one of [Routers].
func Freshness(router string) fresh.Config {
	cfg := fresh.Defaults()
	cfg.Hints = router == "walk"
	return cfg
}

// New returns one peer's protocols, with one of [Routers] under a layer set up by cfg.
func New(router string, cfg fresh.Config, cacheCapacity int64, env overlay.Env) *fresh.Layer {
	return fresh.New(cfg, env, func(names overlay.Names) overlay.Router {
		switch router {
		case "kad":
			return kad.New(kad.Defaults(cacheCapacity), env, names)
		case "smallworld":
			return smallworld.New(smallworld.Defaults(cacheCapacity), env, names)
		case "walk":
			return walk.New(walk.Defaults(cacheCapacity), env, names)
		}
		panic("stack: no router " + router)
	})
}
