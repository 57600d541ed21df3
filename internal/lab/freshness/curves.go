package freshness

import (
	"cmp"
	"math"
	"slices"

	"github.com/freshet-p2p/freshet/internal/lab"
)

// The bounds of the curves.
const (
	binsPerDecade = 5    // on a logarithmic axis
	maxAge        = 10   // in versions
	maxTotalHops  = 1000 // each has its own point, since odd and even ones differ
)

// bin is the values whose keys lie in one step of a logarithmic scale.
type bin[T any] struct {
	values  []T
	meanKey float64
	lastKey int
}

// logBins groups values by their keys, in ascending order. Key 0 has a bin to itself.
func logBins[T any](values []T, key func(T) int) (bins []bin[T]) {
	values = slices.Clone(values)
	slices.SortStableFunc(values, func(a, b T) int { return cmp.Compare(key(a), key(b)) })
	step := func(v T) float64 { return math.Ceil(binsPerDecade*math.Log10(float64(key(v))) - 1e-9) }
	for len(values) > 0 {
		size, sum := 0, 0
		for ; size < len(values) && step(values[size]) == step(values[0]); size++ {
			sum += key(values[size])
		}
		bins = append(bins, bin[T]{values[:size], float64(sum) / float64(size), key(values[size-1])})
		values = values[size:]
	}
	return bins
}

func (t *trial) curves() map[string][]lab.Point {
	curves := map[string][]lab.Point{"replicas": t.replicas()}
	plot := func(curve string, x, y float64) { curves[curve] = append(curves[curve], lab.Point{X: x, Y: y}) }
	queries := waitedFor(t.queries)
	answers := where(queries, query.isFound)
	if len(answers) == 0 {
		return curves
	}
	rank := func(q query) int { return t.ranks[q.item] }

	reached := 0
	for _, b := range logBins(answers, func(q query) int { return q.hops }) {
		reached += len(b.values)
		plot("hops", float64(b.lastKey), float64(reached)/float64(len(queries)))
		slices.SortFunc(b.values, func(p, q query) int { return cmp.Compare(rank(p), rank(q)) })
		plot("popularity", b.meanKey, float64(rank(b.values[len(b.values)/2])))
	}

	// An item that never changes is always fresh, so Figure 4.9 leaves a trace's out.
	telling := where(answers, func(q query) bool { return t.params.Trace == "" || t.items[q.item].modified() })
	for _, b := range logBins(telling, rank) {
		plot("freshness", b.meanKey, float64(count(b.values, query.isFresh))/float64(len(b.values)))
	}

	var ages lab.Histogram
	var totals [maxTotalHops + 1]int
	for _, q := range answers {
		ages.Add(q.age)
		if total := q.hops + q.back; total <= maxTotalHops {
			totals[total]++
		}
	}
	byAge := ages.Cumulative(1)
	curves["age"] = byAge[:min(len(byAge), maxAge+1)]
	for total, n := range totals {
		if n > 0 {
			plot("total_hops", float64(total), float64(n)/float64(len(answers)))
		}
	}
	return curves
}

// replicas is the mean copies of an item, the master's included, against its mean share
// of the queries, for each bin of ranks.
func (t *trial) replicas() (curve []lab.Point) {
	numbers, all := make([]int, len(t.items)), 0
	for number, it := range t.items {
		numbers[number] = number
		all += it.demand
	}
	for _, b := range slices.Backward(logBins(numbers, func(number int) int { return t.ranks[number] })) {
		demand, copies, size := 0, 0, float64(len(b.values))
		for _, number := range b.values {
			demand, copies = demand+t.items[number].demand, copies+1+t.shapes[number].copies
		}
		if demand > 0 {
			curve = append(curve, lab.Point{X: float64(demand) / float64(all) / size, Y: float64(copies) / size})
		}
	}
	return curve
}
