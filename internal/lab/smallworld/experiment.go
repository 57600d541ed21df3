// Package smallworld is the experiment of the small-world Freenet paper: how many
// requests find their file, and in how many hops, as the network fills up.
package smallworld

import (
	"fmt"
	"time"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/lab/workload"
	router "github.com/freshet-p2p/freshet/internal/overlay/smallworld"
)

// Params is the set-up of a trial.
type Params struct {
	Nodes       int     `flag:"nodes" min:"2" max:"100000" label:"Peers" help:"peers in the network"`
	Load        float64 `flag:"load" min:"0.01" max:"10000" label:"Load (files per peer)" help:"files that a peer inserts, on average"`
	Store       int     `flag:"store" min:"0" max:"100000" label:"Datastore size (files)" help:"files in each datastore"`
	Table       int     `flag:"table" min:"12" max:"100000" label:"Routing table size (entries)" help:"entries in each routing table"`
	HTL         int     `flag:"htl" min:"1" max:"1000" label:"Hops to live" help:"a request's hops to live"`
	P           float64 `flag:"p" min:"0" max:"1" label:"Shortcut probability" help:"the chance that shortcuts caches a far key"`
	Topology    string  `flag:"topology" choices:"ring,ring+random,tree,tree+random,star+random,random" label:"Topology" help:"who knows whom at the start"`
	RandomLinks int     `flag:"random-links" min:"1" max:"100" label:"Random links per peer" help:"links that each peer adds in a random topology"`

	Steps       int     `flag:"steps" min:"2" max:"1000000" label:"Run length (steps)" help:"time steps, of 100 ms each"`
	InsertSteps int     `flag:"insert-steps" min:"1" max:"1000000" label:"Insert phase (steps)" help:"the first steps, in which files are inserted"`
	Rate        float64 `flag:"rate" min:"0.000001" max:"1" label:"Requests per peer and step" help:"the chance that a peer makes a request in a step"`
	Phases      int     `flag:"phases" min:"1" max:"1000" label:"Phases" help:"equal spans of the run, for hit_last and the curves of evolution"`
	workload.Params

	OwnInside        bool `flag:"own-inside" label:"Own files in the datastore" help:"a peer's own files take up slots of its datastore"`
	InsertHTL        int  `flag:"insert-htl" min:"0" max:"1000" label:"Hops to live of an insert" help:"an insert's hops to live (not in freshet)"`
	Circular         bool `flag:"circular" label:"Circular key space" help:"the key space has no ends (always, in freshet)"`
	RouteToHolder    bool `flag:"route-to-holder" label:"Routes name the holder" help:"a route names the file's holder, not the next peer toward it (not in freshet)"`
	RouteRejected    bool `flag:"route-rejected" label:"Routes for rejected keys" help:"a key that the datastore rejects still gets a route (not in freshet)"`
	FreeBounce       bool `flag:"free-bounce" label:"Free bounces" help:"a bounce off a loop costs no hop (not in freshet)"`
	RefreshOnForward bool `flag:"refresh-on-forward" label:"Forwarding renews a route" help:"forwarding along a route counts as a use of it (not in freshet)"`

	Links  int     `flag:"links" min:"6" max:"10000" label:"Ring links" help:"entries of freshet's table that are links of its ring; at most half of --table"`
	Upkeep float64 `flag:"upkeep-every" min:"0.1" max:"3600" label:"Upkeep interval (s)" help:"seconds between the checks of freshet's ring"`
}

var paper, live = router.Paper(), router.Defaults(0)

var defaults = Params{
	Nodes: 300, Load: 26, Store: int(paper.Store), Table: paper.Table, HTL: paper.HTL, P: paper.P,
	Topology: "ring", RandomLinks: 2, Steps: 12_000, InsertSteps: 200, Rate: 0.002, Phases: 10,
	OwnInside: paper.OwnInside, InsertHTL: paper.InsertHTL, Circular: paper.Circular, RouteToHolder: paper.RouteToHolder,
	RouteRejected: paper.RouteRejected, FreeBounce: paper.FreeBounce, RefreshOnForward: paper.RefreshOnForward,
	Links: live.Links, Upkeep: live.Upkeep.Seconds(),
}

const fromSeed = "Key's place, from the peer's seed"

// Experiment is `freshet sim smallworld`.
var Experiment = lab.Experiment[Params]{
	Name:     "smallworld",
	Summary:  "Freenet's hit ratio under each way of replacing files (Zhang, Goel and Govindan, 2002)",
	Defaults: defaults,
	Schemes: []lab.Scheme{
		{Name: "lru", Summary: "Freenet: the least recently used file makes way"},
		{Name: "cluster", Summary: "a peer keeps the files nearest to its seed"},
		{Name: "shortcuts", Summary: "the same, but it takes a far file with the chance --p"},
		{Name: "kleinberg", Summary: "the same, but far files contend in inverse proportion to their distance"},
		{Name: "freshet", Summary: "what live nodes run: shortcuts, routed over a ring of the peers' seeds"},
	},
	Metrics: []lab.Metric{
		{Name: "hit_ratio", Label: "Requests that found their file (share)", Decimals: 3},
		{Name: "hops", Label: "Hops for each request", Decimals: 1},
		{Name: "hops_success", Label: "Hops for each successful request", Decimals: 1},
		{Name: "hit_last", Label: "Hit ratio in the last phase", Decimals: 3, Extra: true},
		{Name: "messages", Label: "Messages for each request, inserts and upkeep included", Decimals: 1, Extra: true},
		{Name: "upkeep", Label: "Messages of the ring's upkeep, for each peer and second", Decimals: 2, Extra: true},
	},
	Figures: []lab.Figure{
		{Curve: "datastore", Title: "A typical peer's datastore (Figures 4 and 5)", XLabel: fromSeed, YLabel: "Times retrieved by others", Scatter: true},
		{Curve: "evolution_hits", Title: "Hit ratio over time (Figure 10)", XLabel: "Time (steps of 100 ms)", YLabel: "Requests that found their file (share)"},
		{Curve: "evolution_hops", Title: "Hops over time (Figure 11)", XLabel: "Time (steps of 100 ms)", YLabel: "Hops for each successful request"},
		{Curve: "routes", Title: "A typical peer's routing table (Figures 12 and 13)", XLabel: fromSeed, YLabel: "Entry, in the order of keys", Scatter: true},
	},
	Check: check,
	Heap:  heap,
	Run:   run,
}

// maxFiles bounds a trial's memory.
const maxFiles = 10_000_000

func check(p Params) error {
	switch {
	case p.InsertSteps >= p.Steps:
		return fmt.Errorf("the %d steps of inserts leave none of the run's %d; raise --steps or lower --insert-steps", p.InsertSteps, p.Steps)
	case p.Load > float64(p.InsertSteps):
		return fmt.Errorf("a peer inserts at most one file in a step, so --load %v does not fit in %d; raise --insert-steps", p.Load, p.InsertSteps)
	case p.Load*float64(p.Nodes) > maxFiles:
		return fmt.Errorf("that would be over %d files; lower --load or --nodes", maxFiles)
	}
	return p.Check()
}

// config is a scheme, as options of the one router.
func (p Params) config(scheme string) router.Config {
	cfg := paper
	cfg.InsertHTL, cfg.Circular, cfg.RouteToHolder = p.InsertHTL, p.Circular, p.RouteToHolder
	cfg.RouteRejected, cfg.FreeBounce, cfg.RefreshOnForward = p.RouteRejected, p.FreeBounce, p.RefreshOnForward
	switch scheme {
	case "lru":
		cfg.Replacement = router.LRU
	case "cluster":
		cfg.P = 0
	case "shortcuts":
		cfg.P = p.P
	case "kleinberg":
		cfg.Replacement = router.Kleinberg
	case "freshet":
		cfg = live
		cfg.Links, cfg.Upkeep = min(p.Links, p.Table/2), time.Duration(p.Upkeep*float64(time.Second))
	}
	cfg.Store, cfg.Table, cfg.HTL, cfg.OwnInside = int64(p.Store), p.Table, p.HTL, p.OwnInside
	return cfg
}
