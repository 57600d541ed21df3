// Package shades is the experiment of the Shades paper: lookups in a Kademlia network
// under each way of caching.
package shades

import (
	"errors"
	"math"
	"time"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/lab/kadnet"
	"github.com/freshet-p2p/freshet/internal/lab/workload"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/kad"
)

// Params is the set-up of a trial.
type Params struct {
	Nodes int `flag:"nodes" min:"2" max:"200000" label:"Peers" help:"peers in the network"`
	Keys  int `flag:"keys" min:"1" max:"10000000" label:"Distinct keys" help:"keys of a synthetic workload"`
	workload.Params
	Warmup   int `flag:"warmup" min:"0" max:"1000000" label:"Warm-up (requests per peer)" help:"requests for each peer before measuring; a trace that is too short is divided in proportion"`
	Requests int `flag:"requests" min:"1" max:"1000000" label:"Measured requests per peer" help:"measured requests for each peer, one a second"`

	Cache      int `flag:"cache" min:"0" max:"1000000" label:"Cache size (items)" help:"items in each cache; 0 is unbounded"`
	Sample     int `flag:"sample" min:"2" max:"1000000" label:"TinyLFU sample (requests)" help:"requests that TinyLFU remembers"`
	Colors     int `flag:"colors" min:"1" max:"4096" label:"Colours" help:"colours, in shades and freshet"`
	KColors    int `flag:"kaleidoscope-colors" min:"1" max:"4096" label:"Kaleidoscope's colours" help:"colours, in kaleidoscope"`
	SideSteps  int `flag:"side-steps" min:"0" max:"16" label:"Side steps" help:"the most side steps of a lookup"`
	K          int `flag:"k" min:"1" max:"32" label:"Replicas per key" help:"peers that store each key"`
	Bucket     int `flag:"bucket" min:"1" max:"10000" label:"Bucket size (contacts)" help:"contacts in each bucket"`
	Alpha      int `flag:"alpha" min:"1" max:"32" label:"Parallel requests" help:"requests that a lookup has out at once"`
	CellBits   int `flag:"cell-bits" min:"0" max:"14" label:"Grid size (log2 of cells)" help:"freshet's grid has 2 to this power cells; 0 for no grid"`
	WideBudget int `flag:"wide-contacts" min:"1" max:"10000" label:"Contacts of the control" help:"the contacts that kademlia-wide's buckets are sized for"`

	Without string `flag:"without" choices:"nothing,cache,side-steps,grid,frugal,stand-ins,specialize,policy" label:"Without" help:"the part that freshet runs without"`

	Delay      float64 `flag:"delay" min:"1" max:"10000" label:"One-way delay (ms)" help:"mean one-way delay, in ms; a request times out after 100 times that"`
	Jitter     float64 `flag:"jitter" min:"0" max:"1" label:"Jitter (share of the delay)" help:"the share by which a delay varies either way"`
	Loss       float64 `flag:"loss" min:"0" max:"0.9" label:"Loss (share of messages)" help:"the share of messages that are lost"`
	Service    float64 `flag:"service" min:"0" max:"10000" label:"Service time (ms)" help:"ms that a peer takes over a message; 0 means no queues"`
	Inbox      int     `flag:"inbox" min:"1" max:"1000000" label:"Inbox size (messages)" help:"messages that can wait at a peer, with --service"`
	Congestion bool    `flag:"congestion" label:"Congestion notification" help:"heed congestion notification"`
	Churn      float64 `flag:"churn" min:"0" max:"10" label:"Churn (share of peers per minute)" help:"the share of peers that crash, and are replaced, each minute"`
}

var live = kad.Defaults(0)

var defaults = Params{
	Nodes: 5000, Keys: 100_000, Params: workload.Params{Zipf: 0.7}, Warmup: 500, Requests: 500,
	Cache: 100, Sample: 20_000, Colors: live.Colors, KColors: 17, SideSteps: live.SideSteps,
	K: live.K, Bucket: live.Bucket, Alpha: live.Alpha, CellBits: int(math.Log2(float64(live.Cells))), WideBudget: 700,
	Without: "nothing",
	Delay:   10, Jitter: 0.5, Inbox: 16, Congestion: true,
}

// Experiment is `freshet sim shades`.
var Experiment = lab.Experiment[Params]{
	Name:     "shades",
	Summary:  "Kademlia lookups under each way of caching (Einziger, Friedman and Kantor, 2016)",
	Defaults: defaults,
	Schemes: []lab.Scheme{
		{Name: "kademlia", Summary: "no cache"},
		{Name: "local", Summary: "each peer caches its own results"},
		{Name: "kadcache", Summary: "a result goes to the last peer that was asked in vain"},
		{Name: "kaleidoscope", Summary: "a lookup is relayed to a peer of the key's colour"},
		{Name: "shades", Summary: "side steps to caches of the key's colour"},
		{Name: "kademlia-wide", Summary: "no cache, and at least as many contacts as freshet; its control, with --alpha 1"},
		{Name: "freshet", Summary: "what live nodes run: Shades, with a grid of contacts and frugal lookups"},
	},
	Metrics: []lab.Metric{
		{Name: "contributing_mean", Label: "Contributing nodes, mean", Decimals: 2},
		{Name: "contributing_median", Label: "Contributing nodes, median", Decimals: 2},
		{Name: "round_trips", Label: "Round trips", Decimals: 3},
		{Name: "messages", Label: "Messages received by a peer"},
		{Name: "bytes", Label: "Bytes received by a peer"},
		{Name: "busiest", Label: "Messages received by the busiest 1%"},
		{Name: "hit_self", Label: "Hits in the own cache (share)", Decimals: 3},
		{Name: "hit_side1", Label: "Hits by the first side step (share)", Decimals: 3},
		{Name: "hit_side2", Label: "Hits by the second side step (share)", Decimals: 3},
		{Name: "contacts", Label: "Contacts of a peer"},
		{Name: "found", Label: "Lookups that found their key (share)", Decimals: 4, Extra: true},
		{Name: "latency_ms", Label: "Time of a lookup, mean (ms)", Decimals: 1, Extra: true},
		{Name: "dropped", Label: "Messages that found an inbox full (share)", Decimals: 4, Extra: true},
		{Name: "bound_local", Label: "Best hit ratio of one cache", Decimals: 3, Extra: true},
		{Name: "bound_colors", Label: "Best hit ratio of a cache for each colour", Decimals: 3, Extra: true},
	},
	Figures: []lab.Figure{
		{Curve: "contributing", Title: "Nodes needed for a lookup (Figures 6 and 7)", XLabel: "Contributing nodes", YLabel: "Share of lookups, cumulative"},
		{Curve: "load", Title: "Load on the busiest fifth of the peers (Figure 8)", XLabel: "Peers, busiest first", YLabel: "Messages received"},
	},
	Check: check,
	Heap:  heap,
	Run:   run,
	Paper: paper,
}

func check(p Params) error {
	if p.Churn*float64(p.Nodes)*float64(p.Warmup+p.Requests)/60 > 3_000_000 {
		return errors.New("so much churn would go through over 3 million peers; lower --churn, --nodes or --requests")
	}
	if time.Duration(p.Warmup+p.Requests)*time.Second > overlay.ProviderTTL {
		return errors.New("so many requests would outlast the 36 hours for which a key is stored; lower --warmup or --requests")
	}
	return p.Check()
}

func milliseconds(ms float64) time.Duration { return time.Duration(ms * float64(time.Millisecond)) }

// config is a scheme, as options of the one Kademlia.
func (p Params) config(scheme string) kad.Config {
	cfg := live
	cfg.K, cfg.Bucket, cfg.Alpha, cfg.Timeout = p.K, p.Bucket, p.Alpha, 100*milliseconds(p.Delay)
	cfg.CacheCapacity, cfg.Sample, cfg.Colors, cfg.SideSteps = p.capacity(), p.Sample, p.Colors, p.SideSteps
	cfg.HeedCongestion = p.Congestion && p.Service > 0
	if cfg.Cells = 0; p.CellBits > 0 {
		cfg.Cells = 1 << p.CellBits
	}
	if p.Churn == 0 && p.Loss == 0 && p.Service == 0 {
		cfg.Upkeep = 0 // no contact can fail, and the paper counts lookups only
	}
	if scheme == "freshet" {
		return without(p.Without, cfg)
	}
	cfg.StandIns, cfg.Cells, cfg.Frugal, cfg.Specialize, cfg.Adaptive = false, 0, false, false, false
	switch scheme {
	case "kademlia":
		cfg.Caching, cfg.CacheCapacity = kad.Local, 0
	case "kademlia-wide":
		cfg.Caching, cfg.CacheCapacity, cfg.Bucket = kad.Local, 0, kadnet.BucketFor(p.Nodes, p.WideBudget)
	case "local":
		cfg.Caching = kad.Local
	case "kadcache":
		cfg.Caching = kad.KadCache
	case "kaleidoscope":
		cfg.Caching, cfg.Colors = kad.Kaleidoscope, p.KColors
	}
	return cfg
}

// without takes one part out of freshet, to show what that part gains.
func without(part string, cfg kad.Config) kad.Config {
	switch part {
	case "cache":
		cfg.Caching, cfg.CacheCapacity = kad.Local, 0
	case "side-steps":
		cfg.SideSteps = 0
	case "grid":
		cfg.Cells = 0
	case "frugal":
		cfg.Frugal = false
	case "stand-ins":
		cfg.StandIns = false
	case "specialize":
		cfg.Specialize = false
	case "policy":
		cfg.Adaptive = false
	}
	return cfg
}

func (p Params) capacity() int64 {
	if p.Cache == 0 {
		return math.MaxInt32
	}
	return int64(p.Cache)
}
