// Package ndn is the experiment of the Hash-Collecting paper: NDN forwarders on a
// topology, with consumers, producers and collectors at its nodes.
package ndn

import (
	"errors"
	"fmt"
	"path"
	"time"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/lab/workload"
	"github.com/freshet-p2p/freshet/internal/ndn/forward"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

// Params is the set-up of a trial.
type Params struct {
	Topology   string `flag:"topology" arg:"FILE" help:"a GraphML, GML or ndnSIM file (default: a generated backbone of 37 nodes)"`
	Only       string `flag:"only" arg:"PATTERN" help:"keep only the nodes whose names match, such as 'Node*'"`
	Config     string `flag:"config" choices:"A,B,C,D" label:"Placement" help:"the paper's placement of consumers and producers"`
	Consumers  string `flag:"consumers" arg:"PAIRS" help:"in place of --config: measured consumers, as CONSUMER=PRODUCER,... by node name"`
	Noise      string `flag:"noise" arg:"PAIRS" help:"more consumers, which are not measured"`
	Collectors string `flag:"collectors" arg:"NODES" help:"where collectors run, or none (default: wherever there is no consumer or producer)"`

	Demand string `flag:"demand" choices:"zipf,uniform,cyclic" label:"Demand" help:"how a consumer picks names; cyclic goes through them in order, again and again"`
	Names  int    `flag:"names" min:"1" max:"10000000" label:"Names per consumer" help:"names that each consumer picks from"`
	Shared bool   `flag:"shared" label:"Shared names" help:"the consumers of one producer want the same names"`
	workload.Params
	Requests int     `flag:"requests" min:"1" max:"10000000" label:"Requests per consumer" help:"requests of each consumer, one a round"`
	Warmup   float64 `flag:"warmup" min:"0" max:"0.99" label:"Warm-up (share of requests)" help:"the share of them that come before measuring"`

	Cache     int     `flag:"cache" min:"0" max:"100000" label:"Store size (packets)" help:"packets in each node's store"`
	TTL       int     `flag:"ttl" min:"1" max:"64" label:"Hash phase (hops)" help:"hops of the hash phase and of a hash-interest"`
	Threshold int     `flag:"threshold" min:"0" max:"100" label:"Threshold (% of hashes)" help:"the width of what is near a collector's ID, in percent of all hashes"`
	Selection string  `flag:"selection" choices:"a,b" label:"Selection" help:"among near packets, pick (a) the nearest or (b) any"`
	Policy    string  `flag:"policy" choices:"1,2" label:"Return policy" help:"return it (1) unless next to the collector or (2) with the chance hops/TTL"`
	Interval  float64 `flag:"collect-every" min:"0.01" max:"1000000" label:"Collection interval (rounds)" help:"rounds between a collector's hash-interests"`
	Allowance float64 `flag:"allowance" min:"0" max:"100" label:"Allowance (hops per hit)" help:"hops that freshet may spend on a collector for each cache hit"`
	Without   string  `flag:"without" choices:"nothing,claims,adaptation" label:"Without" help:"a part of freshet to turn off: claims between stores, or adapting the share kept by frequency"`
}

var live = forward.Defaults()

var defaults = Params{
	Config: "B", Demand: "zipf", Names: 1000, Params: workload.Params{Zipf: 0.8}, Requests: 3000, Warmup: 0.2,
	Cache: 100, TTL: int(live.TTL), Threshold: 67, Selection: "b", Policy: "2", Interval: 1, Allowance: live.Allowance,
	Without: "nothing",
}

// Experiment is `freshet sim ndn`.
var Experiment = lab.Experiment[Params]{
	Name:     "ndn",
	Summary:  "Off-path caching in Named Data Networking (Fukuda and Nakazato's Hash-Collecting System)",
	Defaults: defaults,
	Schemes: []lab.Scheme{
		{Name: forward.NoCache, Summary: "every Interest goes to the producer"},
		{Name: forward.LRU, Summary: "standard NDN: each node on the way back caches the Data"},
		{Name: forward.HashCollect, Summary: "the paper: a hash phase before normal routing, and collectors"},
		{Name: forward.Freshet, Summary: "what live forwarders run: admission by frequency as far as it beats LRU, with claims between stores"},
	},
	Metrics: []lab.Metric{
		{Name: "data_hops", Label: "Hops of Data, for each request", Decimals: 3},
		{Name: "total_hops", Label: "Hops of Interests, Nacks and Data, for each request", Decimals: 2},
		{Name: "collector_hops", Label: "Hops of collectors' packets, for each request", Decimals: 2},
		{Name: "of_nocache", Label: "Total and collector hops, as a share of those with no cache", Decimals: 3},
		{Name: "of_lru", Label: "Total and collector hops, as a share of LRU's", Decimals: 3},
		{Name: "off_path", Label: "Requests answered off the shortest path (share)", Decimals: 3},
		{Name: "hits", Label: "Requests that did not reach the producer (share)", Decimals: 3, Extra: true},
		{Name: "hash_phases", Label: "Requests that began with a hash phase (share)", Decimals: 3, Extra: true},
		{Name: "answered", Label: "Requests that got their Data (share)", Decimals: 4, Extra: true},
	},
	Check: check,
	Heap:  heap,
	Run:   run,
	Paper: paper,
}

func check(p Params) error {
	if _, err := path.Match(p.Only, ""); err != nil {
		return fmt.Errorf("--only %q is not a pattern; try one such as 'Node*'", p.Only)
	}
	switch {
	case p.Consumers != "" && p.Config != defaults.Config:
		return errors.New("--config and --consumers are two placements; give one of them")
	case p.Demand != "zipf" && p.Params != defaults.Params:
		return fmt.Errorf("--demand %s is a whole workload; leave it out, or leave out --zipf, --flash, --weights and --trace", p.Demand)
	}
	if err := p.Check(); err != nil {
		return err
	}
	_, err := p.place()
	return err
}

// config is a node's set-up under a scheme.
func (p Params) config(scheme string, collector bool) forward.Config {
	cfg := live
	cfg.TrueProducers = true
	cfg.Scheme, cfg.StorePackets, cfg.StoreBytes = scheme, p.Cache, int64(p.Cache)*packet.MaxSize
	cfg.TTL, cfg.Threshold, cfg.Allowance = uint8(p.TTL), float64(p.Threshold)/100, p.Allowance
	if p.Without != defaults.Without {
		cfg.Without = forward.Ablation(p.Without)
	}
	cfg.Selection, cfg.Policy = forward.SelectRandom, forward.ReturnByDistance
	if p.Selection == "a" {
		cfg.Selection = forward.SelectNearest
	}
	if p.Policy == "1" {
		cfg.Policy = forward.ReturnBeyondNeighbour
	}
	cfg.Collector = collector && (scheme == forward.HashCollect || scheme == forward.Freshet)
	cfg.CollectInterval = time.Duration(p.Interval * float64(round))
	return cfg
}
