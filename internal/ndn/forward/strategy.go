package forward

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Strategy chooses among the next hops of an Interest. Its value is its name in NFD.
type Strategy string

const (
	// BestRoute sends to the cheapest next hop, and a retransmission to the next in turn.
	BestRoute Strategy = "best-route"
	// Multicast sends to them all.
	Multicast Strategy = "multicast"
)

// The time for which a retransmission is held back doubles with each one that is sent, as in NFD.
const (
	minSuppression = 10 * time.Millisecond
	maxSuppression = 250 * time.Millisecond
)

// ParseStrategy reads a strategy's name.
func ParseStrategy(name string) (Strategy, error) {
	if s := Strategy(name); s == BestRoute || s == Multicast {
		return s, nil
	}
	return "", fmt.Errorf("%q is not a strategy; try %s or %s", name, BestRoute, Multicast)
}

// StrategyChoice is the strategy for the names under a prefix.
type StrategyChoice struct {
	Prefix   packet.Name
	Strategy Strategy
}

// strategies has the choice for each prefix, and always one for "/".
type strategies map[packet.Name]Strategy

func (t strategies) match(name packet.Name) Strategy {
	if len(t) > 1 {
		for prefix := range name.Prefixes() {
			if s, ok := t[prefix]; ok {
				return s
			}
		}
	}
	return t[""]
}

// SetStrategy makes or changes a choice.
func (f *Forwarder) SetStrategy(c StrategyChoice) error {
	if _, ok := f.strategies[c.Prefix]; !ok && len(f.strategies) > f.cfg.MaxRoutes {
		return fmt.Errorf("cannot choose a strategy for %s: there are %d choices already; unset some first", c.Prefix, f.cfg.MaxRoutes)
	}
	f.strategies[c.Prefix] = c.Strategy
	return nil
}

// UnsetStrategy makes a prefix follow the choice above it.
func (f *Forwarder) UnsetStrategy(prefix packet.Name) error {
	if prefix == "" {
		return errors.New("the prefix / must have a strategy; set another instead")
	}
	delete(f.strategies, prefix)
	return nil
}

// Strategies lists the choices, by prefix.
func (f *Forwarder) Strategies() (choices []StrategyChoice) {
	for _, prefix := range slices.Sorted(maps.Keys(f.strategies)) {
		choices = append(choices, StrategyChoice{prefix, f.strategies[prefix]})
	}
	return choices
}

// outcome is what a strategy did with an Interest.
type outcome uint8

const (
	unrouted outcome = iota
	aggregated
	forwarded
)

// forward runs the entry's strategy for a new Interest. again says that it is a retransmission.
func (f *Forwarder) forward(now overlay.Time, e *entry, d downstream, again bool, out *Outbox) (o outcome) {
	if e.multicast || d.nextHop != 0 {
		o = f.multicast(now, e, d, out)
	} else {
		o = f.bestRoute(now, e, d, again, out)
	}
	if len(e.downs) > 1 || again {
		f.planRenewal(now, e)
	}
	return o
}

// multicast aggregates no further than suppression goes: to a sync protocol, an Interest is the message.
func (f *Forwarder) multicast(now overlay.Time, e *entry, d downstream, out *Outbox) (o outcome) {
	for _, hop := range f.nextHops(d) {
		switch up := e.upstream(hop.Face); {
		case !f.mayGo(d, hop.Face):
		case up != nil && up.pending(now) && now.Sub(up.sent) < up.suppression:
			o = max(o, aggregated)
		case f.sendInterest(now, e, d, hop.Face, out):
			o = forwarded
		}
	}
	return o
}

func (f *Forwarder) bestRoute(now overlay.Time, e *entry, d downstream, again bool, out *Outbox) outcome {
	if f.covers(now, e, d, again) {
		return aggregated
	}
	if f.tryUnasked(now, e, d, out) {
		return forwarded
	}
	var oldest *upstream
	for _, hop := range f.nextHops(d) {
		if up := e.upstream(hop.Face); up != nil && f.mayGo(d, hop.Face) && (oldest == nil || up.sent < oldest.sent) {
			oldest = up
		}
	}
	if oldest == nil {
		return unrouted
	}
	f.sendInterest(now, e, d, oldest.face, out)
	return forwarded
}

// covers reports whether what the entry has sent already will do for d too.
func (f *Forwarder) covers(now overlay.Time, e *entry, d downstream, again bool) bool {
	up := e.lastSent(now)
	switch {
	case up == nil:
		// A hash phase covers only new arrivals at its start. An Interest that has been
		// routed here may be what that very search is waiting for.
		return e.probe.waiting && e.probe.begun && d.hops == 0 && !again && d.face != e.probe.face
	case up.face == d.face:
		return false // each of the two would wait for the other
	case again:
		return now.Sub(up.sent) < up.suppression
	}
	return d.expires <= up.expires || f.mayRenew(d, up.face)
}

// lastSent returns the pending upstream that was asked last, or nil.
func (e *entry) lastSent(now overlay.Time) (last *upstream) {
	for i := range e.ups {
		if up := &e.ups[i]; up.pending(now) && (last == nil || up.sent >= last.sent) {
			last = up
		}
	}
	return last
}

// tryUnasked sends d's Interest to the cheapest next hop that has not had it, or under
// multicast to all of those, and reports whether there was one.
func (f *Forwarder) tryUnasked(now overlay.Time, e *entry, d downstream, out *Outbox) (sent bool) {
	for _, hop := range f.nextHops(d) {
		if f.mayGo(d, hop.Face) && e.upstream(hop.Face) == nil && f.sendInterest(now, e, d, hop.Face, out) {
			if sent = true; !e.multicast {
				break
			}
		}
	}
	return sent
}

// nextHops returns the faces that d may be sent to: the one that its application chose, or
// those of its hint's first name that has a route of its own, or else those of its name.
func (f *Forwarder) nextHops(d downstream) []NextHop {
	if d.nextHop != 0 {
		if d.nextHop > math.MaxUint32 || f.faces[Face(d.nextHop)] == nil {
			return nil
		}
		return []NextHop{{Face: Face(d.nextHop)}}
	}
	for name := range d.interest.Hint.Names() {
		// The default route says nothing about a hint, and would lead past a producer here.
		if prefix, hops := f.rib.match(name); prefix != "" && !scoped(name) {
			return hops
		}
	}
	_, hops := f.rib.match(d.interest.Name)
	return hops
}

// inRegion reports whether a hint leads here.
func (f *Forwarder) inRegion(hint packet.Hint) bool {
	for name := range hint.Names() {
		if slices.ContainsFunc(f.cfg.Regions, func(region packet.Name) bool { return region.HasPrefix(name) }) {
			return true
		}
	}
	return false
}
