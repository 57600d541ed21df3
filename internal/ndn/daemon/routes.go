package daemon

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/freshet-p2p/freshet/internal/ndn/forward"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// The core knows only the faces that are up, so that an Interest takes another route, or gets a
// Nack, instead of waiting. The routes of a face that is down are parked in its port.

const (
	// originStatic is NFD's number for an operator's routes.
	originStatic = 255
	// staticFlags make the longest static prefix the only one that counts, whatever the costs.
	staticFlags = forward.ChildInherit | forward.Capture
)

// routeKey identifies a route among those of one face.
type routeKey struct {
	prefix packet.Name
	origin uint64
}

func staticRoute(prefix packet.Name, cost uint64) forward.Route {
	return forward.Route{Prefix: prefix, Origin: originStatic, Cost: cost, Flags: staticFlags}
}

func (p *port) park(r forward.Route) {
	r.Face = p.id
	p.parked[routeKey{r.Prefix, r.Origin}] = r
}

func (p *port) dropExpired(now overlay.Time) {
	maps.DeleteFunc(p.parked, func(_ routeKey, r forward.Route) bool { return r.Expires != 0 && r.Expires <= now })
}

// unpark gives the core the routes of a face that has come up.
func (d *Daemon) unpark(now overlay.Time, p *port) (err error) {
	p.dropExpired(now)
	for _, r := range p.parked {
		err = cmp.Or(err, d.core.AddRoute(r))
	}
	clear(p.parked)
	return err
}

// addRoute counts parked routes against the RIB's limit too.
func (d *Daemon) addRoute(now overlay.Time, to *port, r forward.Route) error {
	parked := 0
	for _, p := range d.ports {
		parked += len(p.parked)
	}
	if (parked > 0 || !to.up()) && parked+d.core.Stats().Routes >= d.cfg.Core.MaxRoutes {
		renewed := func(old forward.Route) bool {
			return old.Prefix == r.Prefix && old.Face == r.Face && old.Origin == r.Origin
		}
		if routes := d.routes(now); len(routes) >= d.cfg.Core.MaxRoutes && !slices.ContainsFunc(routes, renewed) {
			return fmt.Errorf("cannot route %s: the RIB is full at %d routes; remove some first", r.Prefix, len(routes))
		}
	}
	if to.up() {
		return d.core.AddRoute(r)
	}
	to.park(r)
	return nil
}

func (d *Daemon) removeRoute(to *port, key routeKey) {
	delete(to.parked, key)
	d.core.RemoveRoute(key.prefix, to.id, key.origin)
}

// routes lists the core's routes and the parked ones, by prefix.
func (d *Daemon) routes(now overlay.Time) []forward.Route {
	routes := d.core.Routes()
	for _, p := range d.ports {
		p.dropExpired(now)
		routes = slices.AppendSeq(routes, maps.Values(p.parked))
	}
	slices.SortFunc(routes, func(a, b forward.Route) int {
		return cmp.Or(cmp.Compare(a.Prefix, b.Prefix), cmp.Compare(a.Face, b.Face), cmp.Compare(a.Origin, b.Origin))
	})
	return routes
}
