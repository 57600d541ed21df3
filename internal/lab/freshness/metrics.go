package freshness

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// query is a measured one.
type query struct {
	asker        *peer
	began        overlay.Time
	item         uint32
	ended, found bool
	// The rest are set if it was found. Its age is in versions, and 0 is fresh.
	hops, back, cycles, age int
}

func (q query) isFound() bool   { return q.found }
func (q query) isFresh() bool   { return q.found && q.age == 0 }
func (q query) abandoned() bool { return !q.ended && !q.asker.Up() }

// band is a range of ranks in popularity (the thesis's §4.2.2).
type band struct {
	name, label string
	first, last int
}

var bands = []band{
	{"top", "ranks 1 to 10", 1, 10},
	{"middle", "ranks 11 to 100", 11, 100},
	{"tail", "ranks over 100", 101, math.MaxInt},
}

func (b band) has(rank int) bool { return b.first <= rank && rank <= b.last }

// rank orders the items by popularity: the true one if it is known, or else by demand.
func (t *trial) rank() []int {
	order := make([]int, len(t.items))
	for i := range order {
		order[i] = i
	}
	if !t.load.ranked {
		slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(t.items[b].demand, t.items[a].demand) })
	}
	ranks := make([]int, len(order))
	for i, number := range order {
		ranks[number] = i + 1
	}
	return ranks
}

// metrics leaves out whatever has nothing to be measured on.
type metrics map[string]float64

func (m metrics) ratio(name string, part, whole int64) {
	if whole > 0 {
		m[name] = float64(part) / float64(whole)
	}
}

func (m metrics) share(name string, queries []query, is func(query) bool) {
	m.ratio(name, int64(count(queries, is)), int64(len(queries)))
}

// median takes a query that was never answered as slower than all that were.
func (m metrics) median(name string, queries []query, cost func(query) int) {
	var costs []int
	for _, q := range where(queries, query.isFound) {
		costs = append(costs, cost(q))
	}
	slices.Sort(costs)
	if middle := max(0, len(queries)-1) / 2; middle < len(costs) {
		m[name] = float64(costs[middle])
	}
}

func where(queries []query, is func(query) bool) (some []query) {
	for _, q := range queries {
		if is(q) {
			some = append(some, q)
		}
	}
	return some
}

func count(queries []query, is func(query) bool) (n int) {
	for _, q := range queries {
		if is(q) {
			n++
		}
	}
	return n
}

// waitedFor leaves out the queries whose peers left before they ended.
func waitedFor(queries []query) []query {
	return where(queries, func(q query) bool { return !q.abandoned() })
}

func (t *trial) metrics() metrics {
	m, w := metrics{}, t.window
	m.ratio("messages_per_query", w.messages, w.issued)
	m.ratio("bytes_per_query", w.bytes, w.issued)
	m.ratio("messages_per_update", w.updateMessages, w.updates)
	m.ratio("steady", w.ended, w.issued)
	m.ratio("exits", w.exits*churnSpan, w.cycles*int64(len(t.seats)))
	m.share("abandoned", t.queries, query.abandoned)

	hops := func(q query) int { return q.hops }
	queries, reissues := waitedFor(t.queries), waitedFor(t.reissues)
	m.ratio("under_load", int64(t.endedUnderLoad), int64(len(queries)))
	m.share("found", queries, query.isFound)
	m.median("hops_median", queries, hops)
	m.median("cycles_median", queries, func(q query) int { return q.cycles })
	m.share("within_10_hops", queries, func(q query) bool { return q.found && q.hops <= 10 })
	m.share("old_found", reissues, query.isFound)
	m.median("old_hops_median", reissues, hops)

	answers := where(queries, query.isFound)
	m.share("fresh", answers, query.isFresh)
	m.share("within_one", answers, func(q query) bool { return q.age <= 1 })
	m.share("fresh_modified", where(answers, func(q query) bool { return t.items[q.item].modified() }), query.isFresh)
	for _, b := range bands {
		m.share("fresh_"+b.name, where(answers, func(q query) bool { return b.has(t.ranks[q.item]) }), query.isFresh)
		var all shape
		for number, s := range t.shapes {
			if b.has(t.ranks[number]) {
				all.add(s)
			}
		}
		m.ratio("depth_"+b.name, int64(all.links), int64(all.connected))
		m.ratio("connected_"+b.name, int64(all.connected), int64(all.copies))
		m.ratio("looping_"+b.name, int64(all.looping), int64(all.copies))
	}
	if slope, ok := t.replicaSlope(); ok {
		m["replica_slope"] = slope
	}
	return m
}

// leastPopularitySpan is how many times more popular some items must be than others,
// for a slope to be more than noise.
const leastPopularitySpan = 10

// replicaSlope is 0.5 under square-root replication, and 1 under proportional.
func (t *trial) replicaSlope() (slope float64, ok bool) {
	var xs, ys []float64
	for _, p := range t.replicas() {
		xs, ys = append(xs, math.Log(p.X)), append(ys, math.Log(p.Y))
	}
	if len(xs) == 0 || slices.Max(xs)-slices.Min(xs) < math.Log(leastPopularitySpan) {
		return 0, false
	}
	_, slope = stat.LinearRegression(xs, ys, nil, false)
	return slope, true
}
