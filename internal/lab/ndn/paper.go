package ndn

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/ndn/forward"
)

// paperPair is a consumer and its producer in the paper's Table II, with the hops between them.
type paperPair struct {
	consumer, producer, hops int
	noise                    bool
}

// paperPlacements is Table II. The hops of a main consumer are Table III's, and those of a
// noise consumer are counted in GEANT.
var paperPlacements = map[string][]paperPair{
	"A": {{21, 30, 4, false}},
	"B": {{17, 35, 6, false}},
	"C": {{17, 35, 6, false}, {31, 35, 6, false}},
	"D": {{17, 35, 6, false}, {12, 1, 5, true}, {31, 36, 4, true}},
}

// paperDistances are Table III's "MC-P hops", which it takes as its baseline.
var paperDistances = map[string]float64{"A": 4, "B": 6, "C": 5.998, "D": 6}

// paperHops is Table III: by configuration and threshold, the hops of Data under
// each of paperColumns.
var (
	paperColumns = []string{"a1", "b1", "a2", "b2"}
	paperHops    = map[string]map[int][4]float64{
		"A": {50: {3.529, 3.934, 3.393, 3.335}, 67: {3.999, 3.920, 3.025, 3.288}, 80: {3.985, 3.888, 3.354, 3.607}, 100: {3.817, 3.593, 3.557, 3.605}},
		"B": {50: {4.864, 5.886, 4.942, 4.830}, 67: {5.804, 5.156, 4.521, 4.802}, 80: {5.954, 5.962, 5.701, 4.665}, 100: {5.671, 5.556, 5.346, 5.150}},
		"C": {50: {5.148, 4.596, 5.911, 3.881}, 67: {5.909, 5.962, 4.527, 5.156}, 80: {5.854, 5.284, 5.409, 5.801}, 100: {5.404, 5.708, 4.617, 5.915}},
		"D": {50: {5.913, 5.950, 4.963, 5.925}, 67: {5.953, 5.846, 5.504, 5.892}, 80: {5.949, 5.948, 5.161, 5.256}, 100: {5.931, 5.929, 5.640, 5.870}},
	}
)

// paper gives its values whatever the workload and the cache size, as it states neither.
func paper(p Params, scheme string) map[string]float64 {
	if p.Consumers+p.Noise+p.Collectors != "" || p.TTL != defaults.TTL {
		return nil
	}
	row, ok := paperHops[p.Config][p.Threshold]
	switch {
	case scheme == forward.NoCache:
		return map[string]float64{"data_hops": paperDistances[p.Config]}
	case scheme == forward.HashCollect && ok:
		return map[string]float64{"data_hops": row[slices.Index(paperColumns, p.Selection+p.Policy)]}
	}
	return nil
}
