// Package freshness is the experiment of Forsyth's thesis: how often a query returns
// an item's newest version while the items keep changing, and at what cost.
package freshness

import (
	"errors"
	"fmt"
	"slices"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/lab/workload"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/overlay/walk"
)

// Params is the set-up of a trial.
type Params struct {
	Nodes   int     `flag:"nodes" min:"2" max:"200000" label:"Peers" help:"peers in the network"`
	Masters float64 `flag:"masters" min:"0" max:"1" label:"Masters (share of peers)" help:"the share of peers that publish the items; at least one does"`
	Items   int     `flag:"items" min:"1" max:"2000000" label:"Items" help:"items of a synthetic workload"`
	workload.Params
	Updates float64 `flag:"updates" min:"0" max:"100" label:"Updates per query" help:"updates for each query, to items at random; a trace's writes take their place"`
	Old     float64 `flag:"old" min:"0" max:"1" label:"Reissued (share of queries)" help:"the share of queries that are reissued for the version before the one returned"`

	Rate           int `flag:"rate" min:"1" max:"100000" label:"Queries per cycle" help:"queries in each cycle"`
	Warmup         int `flag:"warmup" min:"0" max:"1000000" label:"Warm-up (cycles)" help:"cycles before measuring"`
	Queries        int `flag:"queries" min:"1" max:"5000000" label:"Measured queries" help:"measured queries"`
	Drain          int `flag:"drain" min:"0" max:"1000000" label:"Drain (cycles)" help:"the most cycles for which the load stays on after the last measured query; slower ones end without it"`
	NoCacheRate    int `flag:"nocache-rate" min:"1" max:"100000" label:"Queries per cycle, with no cache" help:"the most that --rate is in nocache"`
	NoCacheQueries int `flag:"nocache-queries" min:"1" max:"5000000" label:"Measured queries, with no cache" help:"the most that --queries is in nocache"`

	Crowd     float64 `flag:"crowd" min:"0" max:"1000" label:"Crowd (queries per update)" help:"replace the workload with stories whose every update draws about so many queries (75 in the thesis); 0 for none"`
	CrowdGap  float64 `flag:"crowd-gap" min:"0" max:"1000" label:"Gap within a crowd (cycles)" help:"mean cycles between the queries that one update draws"`
	Comments  int     `flag:"comments" min:"1" max:"1000" label:"Updates per story" help:"updates of each story, with --crowd"`
	StoryLife float64 `flag:"story-life" min:"0" max:"100000" label:"Life of a story (cycles)" help:"mean cycles from a story's start to an update of it"`

	DataCache    int            `flag:"data-cache" min:"0" max:"1000000" label:"Data cache size (items)" help:"items in each data cache"`
	PathCache    int            `flag:"path-cache" min:"0" max:"1000000" label:"Path cache size (entries)" help:"entries in each path cache"`
	DataEviction fresh.Eviction `flag:"data-eviction" choices:"fifo,lru,lfu,random,sink-first,root-first" label:"Data eviction" help:"the data cache's victims, in the thesis's schemes"`
	PathEviction fresh.Eviction `flag:"path-eviction" choices:"fifo,lru,lfu,random,sink-first,root-first" label:"Path eviction" help:"the path cache's victims, in the thesis's schemes"`
	Degree       int            `flag:"degree" min:"2" max:"256" label:"Neighbours per peer" help:"neighbours of a peer, an even number, in the thesis's schemes"`
	Walks        int            `flag:"walks" min:"1" max:"256" label:"Walks per search" help:"walks of a search, in the thesis's schemes"`
	CheckEvery   int            `flag:"check-every" min:"1" max:"4000" label:"Check-back interval (hops)" help:"hops after which a walk checks back, in the thesis's schemes"`
	MaxHops      int            `flag:"max-hops" min:"1" max:"4000" label:"Longest walk (hops)" help:"hops after which a walk ends, in the thesis's schemes"`

	Without string `flag:"without" choices:"nothing,slow-start,wary,far-hints,trail,replicas,heartbeats,tree" label:"Without" help:"the part that the scheme freshet runs without"`

	Churn     float64 `flag:"churn" min:"0" max:"10" label:"Churn (share of peers per 100 cycles)" help:"the share of all peers that leave, and are replaced, in 100 cycles (0.07 in the thesis); masters stay"`
	Crashes   float64 `flag:"crashes" min:"0" max:"1" label:"Crashes (share of exits)" help:"the share of exits that are crashes"`
	LifeShape float64 `flag:"life-shape" min:"0.2" max:"10" label:"Weibull shape of lives" help:"the shape k of the Weibull distribution of lives"`
	MinLife   int     `flag:"min-life" min:"1" max:"1000000" label:"Shortest life (cycles)" help:"cycles for which a newcomer stays at least"`
}

var defaults = func() Params {
	layer, router := fresh.Thesis(), walk.Thesis()
	return Params{
		Nodes: 10_000, Masters: 0.2, Items: 10_000, Params: workload.Params{Zipf: 1}, Updates: 0.2,
		Rate: 100, Warmup: 1000, Queries: 20_000, Drain: 500, NoCacheRate: 1, NoCacheQueries: 2000,
		CrowdGap: 2, Comments: 50, StoryLife: 200,
		DataCache: layer.DataCache, PathCache: layer.PathCache, DataEviction: layer.DataEviction, PathEviction: layer.PathEviction,
		Degree: router.Degree, Walks: router.Walks, CheckEvery: router.CheckEvery, MaxHops: router.MaxHops,
		Without: "nothing", LifeShape: 0.4, MinLife: 150,
	}
}()

// Experiment is `freshet sim freshness`.
var Experiment = lab.Experiment[Params]{
	Name:     "freshness",
	Summary:  "Freshness of cached copies while their items change (Forsyth, 2013)",
	Defaults: defaults,
	Schemes: []lab.Scheme{
		{Name: "thesis", Summary: "random walks, path replication and pushed updates, as printed"},
		{Name: "nopath", Summary: "thesis with no path cache"},
		{Name: "nocache", Summary: "thesis with no cache at all, under a lighter load"},
		{Name: "session", Summary: "thesis with the session guarantee"},
		{Name: "forcing", Summary: "thesis with every search ending at the master"},
		{Name: "freshet", Summary: "what live nodes run with the walk router"},
		{Name: "freshet-kad", Summary: "what live nodes run with the default router"},
	},
	Metrics: slices.Concat(
		[]lab.Metric{
			{Name: "fresh", Label: "Answers that were fresh (share)", Decimals: 4},
			{Name: "hops_median", Label: "Hops to the first copy, median"},
			{Name: "messages_per_query", Label: "Messages of any kind for each query", Decimals: 1},
			{Name: "messages_per_update", Label: "Update messages for each update", Decimals: 1},
			{Name: "found", Label: "Queries that were answered (share)", Decimals: 4},
			{Name: "within_one", Label: "Answers at most one version old (share)", Decimals: 4, Extra: true},
			{Name: "fresh_modified", Label: "Fresh answers for items that changed (share)", Decimals: 4, Extra: true},
			{Name: "within_10_hops", Label: "Queries answered in at most 10 hops (share)", Decimals: 3, Extra: true},
			{Name: "cycles_median", Label: "Cycles until the answer, median", Extra: true},
			{Name: "bytes_per_query", Label: "Bytes for each query", Extra: true},
			{Name: "old_hops_median", Label: "Hops to the previous version, median", Extra: true},
			{Name: "old_found", Label: "Previous versions that were found (share)", Decimals: 4, Extra: true},
			{Name: "replica_slope", Label: "Log-log slope of replicas against popularity", Decimals: 3, Extra: true},
			{Name: "steady", Label: "Queries ended for each one issued", Decimals: 3, Extra: true},
			{Name: "under_load", Label: "Queries that ended with the load on (share)", Decimals: 4, Extra: true},
			{Name: "abandoned", Label: "Queries whose peer left first (share)", Decimals: 4, Extra: true},
			{Name: "exits", Label: "Peers that left in 100 cycles, as a share", Decimals: 3, Extra: true},
		},
		byBand("fresh", "Fresh answers (share)", 4),
		byBand("depth", "Links from a connected copy to the master, mean", 1),
		byBand("connected", "Copies whose parents lead to the master (share)", 3),
		byBand("looping", "Copies whose parents lead into a cycle (share)", 3),
	),
	Figures: []lab.Figure{
		{Curve: "hops", Title: "Hops to the first copy (Figure 4.1)", XLabel: "Hops", YLabel: "Share of queries, cumulative", LogX: true},
		{Curve: "popularity", Title: "Popularity by hops (Figure 4.2)", XLabel: "Hops", YLabel: "Rank of the item, median", LogX: true, LogY: true},
		{Curve: "age", Title: "Age of the versions returned (Figure 4.4)", XLabel: "Versions behind", YLabel: "Share of answers, cumulative"},
		{Curve: "freshness", Title: "Freshness by popularity (Figures 4.5, 4.6 and 4.8 to 4.11)", XLabel: "Rank of the item", YLabel: "Answers that were fresh (share)", LogX: true},
		{Curve: "replicas", Title: "Replicas by popularity (§4.2.9)", XLabel: "The item's share of queries", YLabel: "Replicas", LogX: true, LogY: true},
		{Curve: "total_hops", Title: "Hops to complete a query (Figure 4.12)", XLabel: "Hops there and back", YLabel: "Share of answers", LogY: true, Scatter: true},
	},
	Check:       check,
	CheckScheme: checkScheme,
	Heap:        heap,
	Run:         run,
	Paper:       paper,
}

func byBand(name, label string, decimals int) (metrics []lab.Metric) {
	for _, b := range bands {
		metrics = append(metrics, lab.Metric{Name: name + "_" + b.name, Label: label + ", " + b.label, Decimals: decimals, Extra: true})
	}
	return metrics
}

func check(p Params) error {
	switch {
	case p.Degree%2 != 0:
		return fmt.Errorf("--degree %d is odd, and links are swapped in pairs; try %d", p.Degree, p.Degree+1)
	case p.Crowd > 0 && p.Crowd < 1:
		return fmt.Errorf("--crowd %v is a number of queries, not a share; try 75, or --flash for a crowd on one item", p.Crowd)
	case p.Crowd > 0 && (p.Params != defaults.Params || p.Updates != defaults.Updates):
		return errors.New("--crowd makes its own queries and updates; leave out --updates, --zipf, --flash, --weights and --trace")
	case p.Crashes > 0 && p.Churn == 0:
		return errors.New("--crashes is a share of the exits, and there are none; add --churn 0.07")
	case p.Churn > 0 && p.meanLife() <= float64(p.MinLife):
		return fmt.Errorf("--churn %v needs lives of %.0f cycles on average, and the shortest is %d; lower --churn, --masters or --min-life",
			p.Churn, p.meanLife(), p.MinLife)
	}
	return p.Check()
}

func checkScheme(p Params, scheme string) error {
	// The thesis's algorithms hand a reply straight to its query.
	live := scheme == "freshet-kad" || scheme == "freshet" && p.Without != "tree"
	if live && p.DataCache == 0 {
		return fmt.Errorf("--data-cache 0 leaves %s no room for the record that a query waits for; try --data-cache 1, or --scheme nocache", scheme)
	}
	return nil
}

func (p Params) masters() int { return max(1, int(p.Masters*float64(p.Nodes)+0.5)) }
