package freshness

// Measured bytes.
const (
	entryBytes  = 450 // in a peer's caches, with its links in the item's tree
	queryBytes  = 200 // of a measured one
	updateBytes = 16
	// walkBytes, times the peers, is what one walk a cycle keeps under way from about
	// steadyCycles on: a larger network has longer walks, and more of them at once.
	walkBytes, steadyCycles = 19, 200
)

// footprint is measured too: a scheme's bytes for a peer and for an item, and the entries
// that a query leaves in caches.
type footprint struct{ peer, item, entries float64 }

func heap(p Params, name string) float64 {
	if name == "nocache" {
		p.Rate, p.Queries = min(p.Rate, p.NoCacheRate), min(p.Queries, p.NoCacheQueries)
	}
	s, f, walks := p.scheme(name), footprint{7500, 650, 50}, 0
	switch {
	case s.kad != nil:
		f = footprint{15_000, 3600, 4}
	case s.walk.FirstWalks < s.walk.Walks:
		f.entries = 8
	default:
		walks = s.walk.Walks
	}
	peers, items, rate := float64(p.Nodes), float64(p.Items), float64(p.Rate)
	cycles := float64(p.Warmup+p.Drain) + float64(p.Queries)/rate
	entries := min(peers*min(float64(s.layer.DataCache+s.layer.PathCache), items), cycles*rate*f.entries)
	underWay := walkBytes * peers * rate * float64(walks) * min(1, cycles/steadyCycles)
	return p.Heap(p.Items, 1, f.peer*peers+f.item*items+entryBytes*entries+underWay+
		queryBytes*float64(p.Queries)+updateBytes*p.Updates*cycles*rate)
}
