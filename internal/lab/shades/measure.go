package shades

import (
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/kad"
)

// tally is the measured lookups.
type tally struct {
	requests       []int32 // by key
	ended, found   float64
	selfHits, hops float64
	latency        time.Duration
	contributing   lab.Histogram
}

func (t *tally) demand(key uint32) {
	if int(key) >= len(t.requests) {
		t.requests = append(t.requests, make([]int32, int(key)+1-len(t.requests))...)
	}
	t.requests[key]++
}

func (t *tally) count(r overlay.Result, took time.Duration) {
	if t.ended++; r.Err != nil {
		return
	}
	t.found++
	t.hops += float64(r.Hops)
	t.latency += took
	if r.Source != overlay.SourceSelf {
		t.contributing.Add(1 + r.Replies)
		return
	}
	if t.contributing.Add(0); r.Has {
		t.selfHits++
	}
}

// topShare is the share of requests that went to the n most requested keys: the
// best that caches of that many items in all can do (the paper's §5.3).
func (t *tally) topShare(n int64) float64 {
	var top, all float64
	for i, count := range slices.Backward(slices.Sorted(slices.Values(t.requests))) {
		if all += float64(count); int64(len(t.requests)-i) <= n {
			top = all
		}
	}
	return top / all
}

// load is what a seat's peers have counted.
type load struct {
	messages, bytes, dropped int64
	sideHits                 [2]int64
}

func (n *network) loadOf(s *seat) load {
	b, hits := s.before, n.routers[s.node.Index()].Stats().SideHits
	return load{
		b.messages + s.node.Received, b.bytes + s.node.ReceivedBytes, b.dropped + s.node.Overflowed,
		[2]int64{b.sideHits[0] + hits[0], b.sideHits[1] + hits[1]},
	}
}

func (n *network) beginMeasuring() {
	for _, s := range n.seats {
		s.before = load{}
		l := n.loadOf(s)
		s.before = load{-l.messages, -l.bytes, -l.dropped, [2]int64{-l.sideHits[0], -l.sideHits[1]}}
	}
}

func (n *network) outcome() lab.Outcome {
	var messages []float64
	var bytes, dropped, first, second, contacts float64
	for _, s := range n.seats {
		l := n.loadOf(s)
		messages = append(messages, float64(l.messages))
		bytes, dropped = bytes+float64(l.bytes), dropped+float64(l.dropped)
		first, second = first+float64(l.sideHits[0]), second+float64(l.sideHits[1])
		contacts += float64(n.routers[s.node.Index()].Stats().Contacts)
	}
	slices.Sort(messages)
	slices.Reverse(messages)
	var busiest []lab.Point
	for i, m := range messages[:max(1, len(messages)/5)] {
		busiest = append(busiest, lab.Point{X: float64(i + 1), Y: m})
	}

	t, peers := &n.tally, float64(len(n.seats))
	found, ended := max(t.found, 1), max(t.ended, 1)
	m := map[string]float64{
		"contributing_mean": t.contributing.Mean(), "contributing_median": t.contributing.SmoothMedian(),
		"round_trips": t.hops / found, "latency_ms": t.latency.Seconds() * 1000 / found, "found": t.found / ended,
		"messages": mean(messages), "busiest": mean(messages[:max(1, len(messages)/100)]),
		"bytes": bytes / peers, "contacts": contacts / peers, "dropped": dropped / max(1, dropped+mean(messages)*peers),
		"hit_self": t.selfHits / ended, "hit_side1": (t.selfHits + first) / ended, "hit_side2": (t.selfHits + first + second) / ended,
		"bound_local": t.topShare(n.cfg.CacheCapacity),
	}
	if n.cfg.Caching == kad.Shades || n.cfg.Caching == kad.Kaleidoscope {
		m["bound_colors"] = t.topShare(n.cfg.CacheCapacity * int64(n.cfg.Colors))
	}
	curves := map[string][]lab.Point{"contributing": t.contributing.Cumulative(0.999), "load": busiest}
	return lab.Outcome{Metrics: m, Curves: curves, Events: n.Events}
}

func mean(values []float64) (sum float64) {
	for _, v := range values {
		sum += v
	}
	return sum / float64(len(values))
}
