package httpcache

import (
	"net/http"
	"time"
)

// Demand is what a request asks of a stored response. The zero value takes any that the origin's terms allow.
type Demand struct {
	// Fresh refuses a stale one.
	Fresh bool `cbor:"1,keyasint,omitempty"`
	// Bounded refuses one older than MaxAge too.
	Bounded bool          `cbor:"2,keyasint,omitempty"`
	MaxAge  time.Duration `cbor:"3,keyasint,omitempty"`
	// Reload says that the bound is only a client's Cache-Control, which an immutable response is exempt from.
	Reload bool `cbor:"4,keyasint,omitempty"`
	// MinFresh is how much of the lifetime must be left.
	MinFresh time.Duration `cbor:"5,keyasint,omitempty"`
}

// DemandOf reads a request's Cache-Control. storedOnly says that the origin is not to be asked.
func DemandOf(h http.Header) (demand Demand, storedOnly bool) {
	d := directivesOf(h)
	switch {
	case d.has("no-cache") || len(d) == 0 && saysNoCache(h):
		demand = Demand{Fresh: true, Bounded: true, Reload: true}
	case d.has("max-age"):
		demand = Demand{Fresh: true, Bounded: true, Reload: true, MaxAge: d.seconds("max-age")}
	}
	demand.MinFresh = d.seconds("min-fresh")
	demand.Fresh = demand.Fresh || demand.MinFresh > 0
	return demand, d.has("only-if-cached")
}

// Within adds a guarantee: the origin must have confirmed the response no longer ago than this.
func (d Demand) Within(maxAge time.Duration) Demand {
	if d.Bounded {
		maxAge = min(maxAge, d.MaxAge)
	}
	d.Fresh, d.Bounded, d.Reload, d.MaxAge = true, true, false, maxAge
	return d
}

// Use is what may be done with a stored response.
type Use uint8

// The uses, worst first.
const (
	// Revalidate needs the origin's word.
	Revalidate Use = iota
	// IfError needs the origin's word, unless that cannot be had.
	IfError
	// WhileRevalidating may be served if the origin is asked meanwhile.
	WhileRevalidating
	// Serve needs nothing.
	Serve
)

// Use says what a response of some age is good for.
func (t Terms) Use(age time.Duration, d Demand) Use {
	switch stale := age - t.Lifetime; {
	case !t.Shared || d.Bounded && age > d.MaxAge && (!d.Reload || !t.Immutable):
		return Revalidate
	case stale+d.MinFresh < 0:
		return Serve
	case d.Fresh:
		return Revalidate
	case stale < t.StaleWhileRevalidate:
		return WhileRevalidating
	case stale < t.StaleIfError:
		return IfError
	}
	return Revalidate
}
