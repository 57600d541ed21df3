package freshness

import "github.com/freshet-p2p/freshet/internal/overlay/fresh"

// reported is what the thesis's §4.2 gives for a scheme, under a change to its baseline.
var reported = []struct {
	scheme string
	change func(*Params)
	values metrics
}{
	{"thesis", baseline, metrics{
		"fresh": 0.855, "hops_median": 5, "within_one": 0.978, "replica_slope": 0.5,
		"fresh_top": 0.927, "fresh_middle": 0.828, "fresh_tail": 0.899,
	}},
	{"nopath", baseline, metrics{"fresh": 0.744, "hops_median": 5, "fresh_top": 0.564, "fresh_middle": 0.715, "fresh_tail": 0.876}},
	{"nocache", baseline, metrics{"hops_median": 306}},
	{"session", baseline, metrics{"fresh": 0.916, "hops_median": 4}},
	{"forcing", baseline, metrics{"fresh": 1, "hops_median": 204, "within_10_hops": 1.0 / 3}},
	{"forcing", func(p *Params) { p.PathCache = 500 }, metrics{"fresh": 1, "hops_median": 58}},
	{"thesis", func(p *Params) { p.Zipf = 0 }, metrics{"fresh": 0.883, "hops_median": 87}},
	{"thesis", func(p *Params) { p.Updates = 0.05 }, metrics{"fresh": 0.977, "hops_median": 5}},
	{"thesis", func(p *Params) { p.Churn = 0.07 }, metrics{"fresh": 0.892}},
	{"session", func(p *Params) { p.Churn = 0.07 }, metrics{"fresh": 0.933}},
	{"thesis", func(p *Params) { p.Old = 0.02 }, metrics{"fresh": 0.851, "old_hops_median": 5}},
	{"thesis", func(p *Params) { p.Crowd = 75 }, metrics{"fresh": 0.917, "hops_median": 0}},
}

func baseline(*Params) {}

// evictionTable is Table 4.1: freshness by the path cache's eviction, and then the data cache's.
var evictionTable = map[fresh.Eviction]map[fresh.Eviction]float64{
	fresh.LFU:       {fresh.Random: 0.8254, fresh.RootFirst: 0.9000, fresh.FIFO: 0.9006},
	fresh.Random:    {fresh.Random: 0.7607, fresh.RootFirst: 0.8212, fresh.FIFO: 0.8463},
	fresh.SinkFirst: {fresh.Random: 0.7045, fresh.RootFirst: 0.7827, fresh.FIFO: 0.8269},
	fresh.FIFO:      {fresh.Random: 0.8058, fresh.RootFirst: 0.8724, fresh.FIFO: 0.8888},
	fresh.LRU:       {fresh.Random: 0.8033, fresh.RootFirst: 0.8752, fresh.FIFO: 0.8943},
}

func paper(p Params, scheme string) map[string]float64 {
	// The thesis does not say for how long it measured.
	base := defaults
	base.Warmup, base.Queries, base.Drain = p.Warmup, p.Queries, p.Drain
	base.NoCacheRate, base.NoCacheQueries = p.NoCacheRate, p.NoCacheQueries
	for _, r := range reported {
		setUp := base
		if r.change(&setUp); scheme == r.scheme && p == setUp {
			return r.values
		}
	}
	base.DataCache, base.PathCache, base.DataEviction, base.PathEviction = 50, 250, p.DataEviction, p.PathEviction
	if share, ok := evictionTable[p.PathEviction][p.DataEviction]; ok && scheme == "thesis" && p == base {
		return metrics{"fresh": share}
	}
	return nil
}
