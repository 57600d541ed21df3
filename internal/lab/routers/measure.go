package routers

import (
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/sim"
)

// tally is the measured requests, but for those whose peer crashed first.
type tally struct {
	ended int64
	// The rest are of those that were answered.
	reads, fromOrigin, resolves, fresh int64
	readTime, resolveTime              time.Duration
	readMillis                         lab.Histogram

	pulls        int64
	loaded, idle traffic
}

func (t *tally) count(r request, result overlay.Result, took time.Duration) {
	t.ended++
	switch {
	case result.Err != nil:
	case r.provider == nil:
		t.resolves++
		t.resolveTime += took
		if result.Copy.Record.Version >= r.newest {
			t.fresh++
		}
	default:
		t.reads++
		t.readTime += took
		t.readMillis.Add(int(took.Milliseconds()))
		if result.Source != overlay.SourceSelf && result.From == r.provider.Peer {
			t.fromOrigin++
		}
	}
}

// traffic is the messages of a span of time.
type traffic struct {
	messages, bytes int64
	bySeat          []int64 // those to the seat's present peer
}

// watch counts the messages that are sent during span.
func (n *network) watch(span func()) traffic {
	seen := traffic{bySeat: make([]int64, len(n.seats))}
	n.Send = func(_, to *sim.Node, msg overlay.Message) bool {
		seen.messages++
		seen.bytes += int64(msg.Weight())
		if to.Up() {
			seen.bySeat[n.seatOf[to.Index()]]++
		}
		return true
	}
	span()
	n.Send = nil
	return seen
}

// busiest is the mean of the busiest 1% of the seats.
func (t traffic) busiest() float64 {
	top, sum := max(1, len(t.bySeat)/100), int64(0)
	for _, count := range slices.Sorted(slices.Values(t.bySeat))[len(t.bySeat)-top:] {
		sum += count
	}
	return float64(sum) / float64(top)
}

func (t *trial) metrics() map[string]float64 {
	c, nodes := &t.tally, int64(t.params.Nodes)
	m := map[string]float64{
		"busiest": c.loaded.busiest() / float64(t.params.Seconds),
		"idle":    float64(c.idle.messages) / float64(nodes) / rest.Seconds(),
	}
	ratio := func(metric string, sum, count int64) {
		if count > 0 {
			m[metric] = float64(sum) / float64(count)
		}
	}
	ratio("found", c.reads+c.resolves, c.ended)
	ratio("messages", c.loaded.messages, c.ended)
	ratio("bytes", c.loaded.bytes, c.ended)
	ratio("fresh", c.fresh, c.resolves)
	ratio("resolve_ms", c.resolveTime.Milliseconds(), c.resolves)
	ratio("latency_ms", c.readTime.Milliseconds(), c.reads)
	ratio("origin", c.fromOrigin, c.reads)
	ratio("pulls", c.pulls, c.reads)
	if curve := c.readMillis.Cumulative(0.99); len(curve) > 0 {
		m["latency_p99_ms"] = curve[len(curve)-1].X
	}
	var contacts int64
	for _, p := range t.seats {
		contacts += int64(p.Stack.Router().Stats().Contacts)
	}
	ratio("contacts", contacts, nodes)
	return m
}
