package routers

import (
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/sim"
)

// tally is the requests that began in one span of time.
type tally struct {
	blocks, bytes int64 // that were asked for
	ended         int64 // which leaves out those whose peer crashed first
	// These are of the requests that were answered.
	reads, resolves, fresh int64
	readTime, resolveTime  time.Duration
	readMillis             lab.Histogram

	// These are of the span itself.
	sent         sending
	pulls        int64
	linkBytes    int64
	loaded, idle traffic
}

func (t *tally) read(ok bool, took time.Duration) {
	if t.ended++; ok {
		t.reads++
		t.readTime += took
		t.readMillis.Add(int((took + time.Millisecond - 1).Milliseconds()))
	}
}

func (t *tally) resolved(ok, fresh bool, took time.Duration) {
	if t.ended++; ok {
		t.resolves++
		t.resolveTime += took
	}
	if fresh {
		t.fresh++
	}
}

// sending is the blocks that peers began to send. One that was cancelled midway counts whole.
type sending struct {
	keptBlocks, keptBytes int64 // by their publishers
	hottest               int64
	second                int64
	copies                map[copyOf]int64 // in that second
}

type copyOf struct {
	from  *sim.Node
	point uint64
}

func (s *sending) count(now overlay.Time, from *sim.Node, key overlay.Key, kept bool) {
	if kept {
		s.keptBlocks, s.keptBytes = s.keptBlocks+1, s.keptBytes+sizeOf(key)
	}
	if second := int64(now) / int64(time.Second); second != s.second || s.copies == nil {
		s.second, s.copies = second, map[copyOf]int64{}
	}
	s.copies[copyOf{from, key.Point()}]++
	s.hottest = max(s.hottest, s.copies[copyOf{from, key.Point()}])
}

// traffic is the messages of a span of time. Requests for blocks and their replies are not among them.
type traffic struct {
	messages, bytes int64
	bySeat          []int64 // those to the seat's present peer
}

// measure tallies the load that span plays, and then what the network does at rest.
func (t *trial) measure(span func()) {
	c := new(tally)
	t.tally, t.sent, t.ideal.missed = c, sending{}, [2]int64{}
	c.linkBytes, c.pulls = -t.linkBytes(), -t.pulls()
	c.loaded = t.watch(span)
	c.sent, c.linkBytes, c.pulls = t.sent, c.linkBytes+t.linkBytes(), c.pulls+t.pulls()
	t.wait(rest)
	c.idle = t.watch(func() { t.wait(rest) })
}

func (t *trial) linkBytes() (sum int64) {
	for _, node := range t.all {
		sum += node.Uplink.Bytes
	}
	return sum
}

func (t *trial) pulls() int64 {
	if t.peers == nil {
		return 0
	}
	return t.peers.Pulls
}

// watch counts the messages that are sent during span.
func (t *trial) watch(span func()) traffic {
	seen := traffic{bySeat: make([]int64, len(t.nodes))}
	t.Send = func(_, to *sim.Node, msg overlay.Message) bool {
		seen.messages++
		seen.bytes += int64(msg.Weight())
		if to.Up() {
			seen.bySeat[t.seatOf[to.Index()]]++
		}
		return true
	}
	span()
	t.Send = nil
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
	c, nodes, m := t.tally, int64(t.params.Nodes), map[string]float64{}
	ratio := func(metric string, sum, count int64) {
		if count > 0 {
			m[metric] = float64(sum) / float64(count)
		}
	}
	if t.design == nil {
		c.sent.keptBytes = t.ideal.missedBytes()
	}
	ratio("origin_bytes", c.sent.keptBytes, c.bytes)
	ratio("of_ideal", c.sent.keptBytes, t.ideal.missedBytes())
	if t.design == nil {
		return m
	}
	ratio("found", c.reads+c.resolves, c.ended)
	ratio("origin", c.sent.keptBlocks, c.blocks)
	ratio("traffic", c.linkBytes, c.bytes)
	ratio("latency_ms", c.readTime.Milliseconds(), c.reads)
	if curve := c.readMillis.Cumulative(0.99); len(curve) > 0 {
		m["first_byte_ms"], m["latency_p99_ms"] = c.readMillis.SmoothMedian(), curve[len(curve)-1].X
	}
	m["hottest"] = float64(c.sent.hottest)
	var connections, contacts int64
	for _, node := range t.nodes {
		connections += int64(node.Connections())
	}
	if t.params.Handshakes {
		ratio("connections", connections, nodes)
	}
	if t.peers == nil {
		return m
	}
	m["busiest"] = c.loaded.busiest() / float64(t.params.Seconds)
	m["idle"] = float64(c.idle.messages) / float64(nodes) / rest.Seconds()
	ratio("messages", c.loaded.messages, c.ended)
	ratio("bytes", c.loaded.bytes, c.ended)
	ratio("fresh", c.fresh, c.resolves)
	ratio("resolve_ms", c.resolveTime.Milliseconds(), c.resolves)
	ratio("pulls", c.pulls, c.reads)
	for _, p := range t.peers.seats {
		contacts += int64(p.Stack.Router().Stats().Contacts)
	}
	ratio("contacts", contacts, nodes)
	return m
}
