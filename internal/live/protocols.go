package live

import (
	"maps"
	"slices"

	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/overlay/kad"
)

// DefaultRouter is the router of a network whose founder chose none.
const DefaultRouter = "kad"

var routers = map[string]func(cacheBytes int64, env overlay.Env, names overlay.Names) overlay.Router{
	"kad": func(cacheBytes int64, env overlay.Env, names overlay.Names) overlay.Router {
		return kad.New(kad.Defaults(cacheBytes), env, names)
	},
}

// Routers lists the routers that a network can run.
func Routers() []string { return slices.Sorted(maps.Keys(routers)) }

// kinds numbers the messages on the wire. A number is never reused.
var kinds = wire.Kinds{
	1: (*fresh.Attach)(nil),
	2: (*fresh.Update)(nil),
	3: (*fresh.Refer)(nil),
	4: (*fresh.Leave)(nil),
	5: (*fresh.Beat)(nil),
	6: (*fresh.Echo)(nil),
	7: (*fresh.Ask)(nil),
	8: (*fresh.Tell)(nil),

	16: (*kad.Find)(nil),
	17: (*kad.Found)(nil),
	18: (*kad.Ping)(nil),
	19: (*kad.Store)(nil),
	20: (*kad.Offer)(nil),
}
