// Package routers compares the routers that a network can choose, each just as live nodes run
// it, with simpler ways to use the same caches, on one workload.
package routers

import (
	"errors"
	"fmt"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/lab/workload"
)

// Params is the set-up of a trial.
type Params struct {
	Nodes      int       `flag:"nodes" min:"2" max:"100000" label:"Peers" help:"peers in the network"`
	Publishers int       `flag:"publishers" min:"1" max:"100000" label:"Publishers" help:"peers that share the names and blocks between them, and never leave; at most half of --nodes"`
	Names      int       `flag:"names" min:"1" max:"100000" label:"Names" help:"names that are published"`
	Blocks     int       `flag:"blocks" min:"1" max:"10000000" label:"Objects" help:"objects that the publishers keep; one of over 1MiB has several blocks"`
	Cache      int       `flag:"cache" min:"0" max:"1000000" label:"Cache size (objects)" help:"the size of each cache, in objects of --size"`
	Size       lab.Bytes `flag:"size" min:"1" max:"1e9" label:"Mean object size (bytes)" help:"the mean size of an object, unless a trace gives sizes"`
	Spread     float64   `flag:"spread" min:"0" max:"3" label:"Spread of sizes (deviation of the log)" help:"the deviation of the logarithm of the sizes; 0 makes them equal"`

	workload.Params
	Rate     float64 `flag:"rate" min:"0.001" max:"100" label:"Requests per peer and second" help:"requests that a peer makes in a second, on average"`
	Resolves float64 `flag:"resolves" min:"0" max:"1" label:"Resolves (share of requests)" help:"the share of requests that resolve a name; the rest read an object"`
	ByName   bool    `flag:"by-name" label:"Read by name" help:"a reader knows its block's publisher, as it does under a name, and so only tries caches first; if false it must search"`
	Updates  float64 `flag:"updates" min:"0" max:"10000" label:"Updates per second" help:"new versions in a second, each of any name, and each with a new body for the object that was read last"`
	Churn    float64 `flag:"churn" min:"0" max:"10" label:"Churn (share of peers per minute)" help:"the share of peers that crash, and are replaced, each minute under load"`

	Warmup  int `flag:"warmup" min:"0" max:"36000" label:"Warm-up (s)" help:"seconds of load before measuring"`
	Seconds int `flag:"seconds" min:"1" max:"36000" label:"Measured time (s)" help:"seconds of measured load"`

	Delay      float64   `flag:"delay" min:"0.01" max:"1000" label:"One-way delay (ms)" help:"mean one-way delay, in ms"`
	Jitter     float64   `flag:"jitter" min:"0" max:"1" label:"Jitter (share of the delay)" help:"the share by which a delay varies either way"`
	Uplink     lab.Bytes `flag:"uplink" min:"1000" max:"1e11" label:"Link rate (bytes/s)" help:"bytes a second that a peer can send, and receive"`
	Handshakes bool      `flag:"handshakes" label:"Handshakes" help:"two peers take four round trips to connect, and then stay so; if false all are connected, and messages take no bandwidth"`
	Loss       float64   `flag:"loss" min:"0" max:"0.9" label:"Loss (share of messages)" help:"the share of messages that are lost"`
}

var defaults = Params{
	Nodes: 300, Publishers: 10, Names: 100, Blocks: 10_000, Cache: 50, Size: 32 << 10, Spread: 1.2,
	Params: workload.Params{Zipf: 0.9}, Rate: 1, Resolves: 0.2, ByName: true, Updates: 1, Warmup: 120, Seconds: 60, Delay: 10, Jitter: 0.5,
	Uplink: 12_500_000, Handshakes: true,
}

// Experiment is `freshet sim routers`.
var Experiment = lab.Experiment[Params]{
	Name:     "routers",
	Summary:  "The routers of live nodes, on one workload of names and blocks",
	Defaults: defaults,
	Schemes: []lab.Scheme{
		{Name: "kad", Summary: "Kademlia, with a home for each block"},
		{Name: "smallworld", Summary: "requests relayed over a ring, with small-world caches"},
		{Name: "walk", Summary: "random walks on a random graph"},
		{Name: sideSteps, Summary: "kad without homes: a reader tries Shades' side steps"},
		{Name: lone, Summary: "each cache serves only its own reader"},
		{Name: hashing, Summary: "consistent hashing as in groupcache: all know all, and a block's owner fetches it"},
		{Name: ideal, Summary: "one cache of the total size, with no network"},
	},
	Metrics: []lab.Metric{
		{Name: "found", Label: "Requests that were answered (share)", Decimals: 4},
		{Name: "origin_bytes", Label: "Bytes that publishers send, as a share of those read", Decimals: 3},
		{Name: "of_ideal", Label: "Bytes that publishers send, as a multiple of the ideal's", Decimals: 2},
		{Name: "first_byte_ms", Label: "Time to the first byte, median (ms)", Decimals: 1},
		{Name: "latency_ms", Label: "Time to the first byte, mean (ms)", Decimals: 1},
		{Name: "latency_p99_ms", Label: "Time to the first byte, 99th percentile (ms)"},
		{Name: "hottest", Label: "Most copies of one block that one peer sends in a second"},
		{Name: "traffic", Label: "Bytes that all peers send, as a share of those read", Decimals: 2},
		{Name: "messages", Label: "Messages for each request", Decimals: 1},
		{Name: "bytes", Label: "Bytes of messages for each request"},
		{Name: "idle", Label: "Messages for each idle peer and second", Decimals: 2},
		{Name: "busiest", Label: "Messages a second to the busiest 1%", Decimals: 1},
		{Name: "fresh", Label: "Resolves that gave the newest version (share)", Decimals: 4},
		{Name: "origin", Label: "Blocks that publishers send, for each that is read", Decimals: 3},
		{Name: "pulls", Label: "Blocks copied to others' caches, for each read", Decimals: 3},
		{Name: "resolve_ms", Label: "Time to resolve a name, mean (ms)", Decimals: 1, Extra: true},
		{Name: "connections", Label: "Connections of a peer, at the end", Extra: true},
		{Name: "contacts", Label: "Contacts of a peer", Extra: true},
	},
	Check: check,
	Heap:  heap,
	Run:   run,
}

// The schemes that are no live router.
const (
	sideSteps = "side-steps"
	lone      = "lone"
	hashing   = "hashing"
	ideal     = "ideal"
)

// These bound a trial's memory.
const (
	maxLeavers  = 1_000_000
	maxRequests = 1_000_000 // in a second
)

func check(p Params) error {
	switch {
	case p.Churn*float64(p.Nodes)*float64(p.Warmup+p.Seconds)/60 > maxLeavers:
		return fmt.Errorf("so much churn would go through over %d peers; lower --churn, --nodes or --seconds", maxLeavers)
	case p.Rate*float64(p.Nodes) > maxRequests:
		return fmt.Errorf("that would be over %d requests in a second; lower --rate or --nodes", maxRequests)
	case p.Rate*float64(p.Nodes)*float64(p.Seconds) < 1:
		return errors.New("no request would be measured; raise --rate or --seconds")
	}
	return p.Check()
}

func (p Params) publishers() int { return min(p.Publishers, p.Nodes/2) }

func (p Params) cacheBytes() int64 { return int64(p.Cache) * int64(p.Size) }
