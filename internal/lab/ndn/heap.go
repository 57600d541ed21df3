package ndn

import "github.com/freshet-p2p/freshet/internal/ndn/forward"

// Measured bytes.
const (
	nodeBytes   = 6000
	routeBytes  = 400
	packetBytes = 280 // in a store
)

func heap(p Params, scheme string) float64 {
	pl, err := p.place()
	if err != nil { // which check reports
		return 0
	}
	nodes, consumers, cache := float64(len(pl.Names)), float64(len(pl.pairs)), float64(p.Cache)
	names := min(float64(p.Names), float64(p.Requests))
	if p.Demand == "zipf" {
		names = p.Distinct(p.Names, float64(p.Requests))
	}
	var onPaths float64
	for _, pair := range pl.pairs {
		onPaths += float64(len(pl.path(pair)))
	}
	network := func(packets float64) float64 {
		return nodes*(nodeBytes+routeBytes*consumers) + packetBytes*min(packets, nodes*cache)
	}
	packets := onPaths * min(names, cache)
	bytes := network(packets) // every trial also runs LRU, to compare
	switch scheme {
	case forward.LRU:
	case forward.HashCollect:
		bytes += network(packets + nodes*min(names*consumers, float64(p.Requests)/p.Interval))
	default:
		bytes *= 2
	}
	return p.Heap(p.Names, len(pl.pairs), bytes)
}
