// Package cachesim is the experiment on a single cache: Table 2 of Einziger,
// Friedman and Kantor's "Shades", and the same on any other workload.
package cachesim

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/lab/workload"
)

// Params are the experiment's flags.
type Params struct {
	Size     int `flag:"size" min:"1" max:"10000000" label:"Cache size (items)" help:"items that the cache holds"`
	Bytes    int `flag:"bytes" min:"0" max:"1000000000000000" label:"Cache size (bytes)" help:"bytes that the cache holds, for a trace with sizes (0 means count --size items)"`
	Keys     int `flag:"keys" min:"1" max:"50000000" label:"Distinct keys" help:"keys of a Zipf or uniform workload"`
	Requests int `flag:"requests" min:"0" max:"2000000000" label:"Measured requests" help:"requests measured (0 means 1000000, or all of a trace)"`
	Warmup   int `flag:"warmup" min:"-1" max:"2000000000" label:"Warm-up (requests)" help:"requests before those (-1 means 1000 for each item and at least 100000, or none of a trace)"`
	Sample   int `flag:"sample" min:"0" max:"500000000" label:"TinyLFU sample (requests)" help:"requests that TinyLFU remembers (0 means 200 for each item and at least 20000)"`
	workload.Params
}

// The paper's set-up. A larger cache gets a warm-up and a sample in proportion.
const (
	paperSize   = 100
	paperKeys   = 100_000
	paperWarmup = 100_000
	paperSample = 20_000

	defaultRequests = 1_000_000
	// maxScaled bounds a scaled warm-up, and a scaled sample at 200 MB of sketch.
	maxScaled = 100_000_000
	// progressEvery is how many requests pass between reports of progress.
	progressEvery = 1 << 16
)

// Experiment compares eviction and admission policies by their hit ratio.
var Experiment = lab.Experiment[Params]{
	Name:     "cache",
	Summary:  "Compare the hit ratios of cache policies",
	Defaults: Params{Size: paperSize, Keys: paperKeys, Warmup: -1, Params: workload.Params{Zipf: 0.7}},
	Schemes:  listSchemes(),
	Metrics: []lab.Metric{
		{Name: "requests", Label: "Requests"},
		{Name: "hits", Label: "Hits"},
		{Name: "hit_ratio", Label: "Hit ratio (share of requests)", Decimals: 4},
		{Name: "byte_hit_ratio", Label: "Byte hit ratio (share of bytes)", Decimals: 4, Extra: true},
	},
	Check: Params.Check,
	Heap:  heap,
	Run:   run,
	Paper: paper,
}

// resolved replaces the values that stand for a default.
func (p Params) resolved() Params {
	scaled := func(n int64) int { return int(min(n*int64(max(p.Size, paperSize))/paperSize, maxScaled)) }
	if p.Sample == 0 {
		p.Sample = scaled(paperSample)
	}
	if p.Trace != "" {
		p.Warmup = max(p.Warmup, 0)
		return p
	}
	if p.Warmup < 0 {
		p.Warmup = scaled(paperWarmup)
	}
	if p.Requests == 0 {
		p.Requests = defaultRequests
	}
	return p
}

// replay calls each for every request, the warm-up's too, and returns the workload's notes.
func (p Params) replay(ctx context.Context, seed uint64, progress func(float64), each func(workload.Request) error) ([]string, error) {
	var limit, seen int64
	if p.Requests > 0 {
		limit = int64(p.Warmup) + int64(p.Requests)
	}
	stream, err := p.Open(p.Keys, limit, seed)
	if err != nil {
		return nil, err
	}
	defer stream.Close()
	for request, ok := stream.Next(); ok; request, ok = stream.Next() {
		if err := each(request); err != nil {
			return nil, err
		}
		if seen++; seen%progressEvery == 0 {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			progress(stream.Done())
		}
	}
	return stream.Notes(), stream.Err()
}

// run counts a write as a request like any other, and offers the cache every miss.
func run(trial lab.Trial[Params]) (lab.Outcome, error) {
	p := trial.Params.resolved()
	ahead, err := p.survey(trial.Context, trial.Seed, trial.Scheme == "belady")
	if errors.Is(err, errTooLong) { // which must not cost the other schemes their results
		return lab.Outcome{Notes: []string{fmt.Sprintf("belady is left out: it looks ahead over at most %d requests", maxForeseen)}}, nil
	} else if err != nil {
		return lab.Outcome{}, err
	}

	policy, warmup := newPolicy(trial.Scheme, setup{int64(cmp.Or(p.Bytes, p.Size)), p.Sample, ahead}), int64(p.Warmup)
	var seen int64
	var hits, bytes, hitBytes float64
	var evicted []uint32
	notes, err := p.replay(trial.Context, trial.Seed, trial.Progress, func(request workload.Request) error {
		hit := policy.Request(request.Key)
		if !hit {
			evicted = evicted[:0]
			policy.Add(request.Key, ahead.sizeOf(request.Key), &evicted)
		}
		if seen++; seen > warmup {
			if bytes += float64(request.Size); hit {
				hits, hitBytes = hits+1, hitBytes+float64(request.Size)
			}
		}
		return nil
	})
	if err != nil {
		return lab.Outcome{}, err
	}
	if seen <= warmup {
		return lab.Outcome{}, fmt.Errorf("the warm-up takes all %d requests of the trace; try a --warmup below that", seen)
	}
	requests := float64(seen - warmup)
	metrics := map[string]float64{"requests": requests, "hits": hits, "hit_ratio": hits / requests}
	if bytes > 0 {
		metrics["byte_hit_ratio"] = hitBytes / bytes
	}
	return lab.Outcome{Metrics: metrics, Events: seen, Notes: notes}, nil
}

// table2 is the paper's hit ratios, by Zipf exponent and scheme.
var table2 = map[float64]map[string]float64{
	0.7: {"lru": 0.024, "tinylfu": 0.095, "lfu": 0.099},
	0.9: {"lru": 0.155, "tinylfu": 0.283, "lfu": 0.285},
}

func paper(p Params, scheme string) map[string]float64 {
	ratio, given := table2[p.Zipf][scheme]
	if !given || p.Size != paperSize || p.Keys != paperKeys || p.Trace != "" || p.Weights != "" || p.Flash > 0 {
		return nil
	}
	return map[string]float64{"hit_ratio": ratio}
}
