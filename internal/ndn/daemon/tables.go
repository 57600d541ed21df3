package daemon

import (
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/forward"
	"github.com/freshet-p2p/freshet/internal/ndn/mgmt"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// The commands that change the RIB, the choices of strategy and the store.

const (
	// maxLease is the longest ExpirationPeriod that is timed. A route with more has no end.
	maxLease = 365 * 24 * time.Hour
	// maxErased bounds the work of one cs/erase, during which nothing is forwarded.
	maxErased = 256
)

func (d *Daemon) register(now overlay.Time, r request, params mgmt.Parameters) mgmt.Response {
	id := r.face(params)
	to := d.port(id)
	switch {
	case params.Name == nil:
		return missing("a Name")
	case to == nil:
		return failure(mgmt.NoSuchFace, "there is no face %d; see faces/list", id)
	}
	route := forward.Route{
		Prefix: *params.Name, Face: to.id, Origin: valueOr(params.Origin, 0), Cost: valueOr(params.Cost, 0),
		Flags: forward.RouteFlags(valueOr(params.Flags, uint64(forward.ChildInherit))),
	}
	echo := mgmt.Parameters{Name: params.Name, Face: &id, Origin: &route.Origin, Cost: &route.Cost, Flags: new(uint64(route.Flags))}
	if ms := params.Expiration; ms != nil && *ms <= uint64(maxLease.Milliseconds()) {
		route.Expires, echo.Expiration = now.Add(time.Duration(*ms)*time.Millisecond), ms
	}
	if err := d.addRoute(now, to, route); err != nil {
		return failure(mgmt.Full, "%v", err)
	}
	return success(echo)
}

func (d *Daemon) unregister(_ overlay.Time, r request, params mgmt.Parameters) mgmt.Response {
	if params.Name == nil {
		return missing("a Name")
	}
	id, origin := r.face(params), valueOr(params.Origin, 0)
	if to := d.port(id); to != nil {
		d.removeRoute(to, routeKey{*params.Name, origin})
	}
	return success(mgmt.Parameters{Name: params.Name, Face: &id, Origin: &origin})
}

func (d *Daemon) setStrategy(_ overlay.Time, _ request, params mgmt.Parameters) mgmt.Response {
	if params.Name == nil || params.Strategy == nil {
		return missing("a Name and a Strategy")
	}
	strategy, ok := mgmt.ParseStrategyName(*params.Strategy)
	if !ok {
		return failure(mgmt.NotFound, "there is no such strategy; try %s or %s", mgmt.StrategyName(forward.BestRoute), mgmt.StrategyName(forward.Multicast))
	}
	if err := d.core.SetStrategy(forward.StrategyChoice{Prefix: *params.Name, Strategy: strategy}); err != nil {
		return failure(mgmt.Full, "%v", err)
	}
	return success(mgmt.Parameters{Name: params.Name, Strategy: new(mgmt.StrategyName(strategy))})
}

func (d *Daemon) unsetStrategy(_ overlay.Time, _ request, params mgmt.Parameters) mgmt.Response {
	if params.Name == nil {
		return missing("a Name")
	}
	if err := d.core.UnsetStrategy(*params.Name); err != nil {
		return failure(mgmt.Malformed, "%v", err)
	}
	return success(mgmt.Parameters{Name: params.Name})
}

func (d *Daemon) erase(_ overlay.Time, _ request, params mgmt.Parameters) mgmt.Response {
	asked := valueOr(params.Count, maxErased+1)
	if params.Name == nil || asked == 0 {
		return missing("a Name, and no Count of 0")
	}
	erased, more := d.core.Erase(*params.Name, int(min(asked, maxErased)))
	echo := mgmt.Parameters{Name: params.Name, Count: new(uint64(erased))}
	if more && asked > maxErased { // this tells the client to ask again
		echo.Capacity = echo.Count
	}
	return success(echo)
}
