package fleet

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
	"github.com/freshet-p2p/freshet/internal/sim"
	"github.com/freshet-p2p/freshet/internal/sim/simhost"
)

const (
	// A node's defaults.
	cacheBytes  = 1 << 30
	memoryBytes = 32 << 20
	// linkBytes is what a block takes of its parent. The root stands for all that is above the leaves.
	linkBytes = 50
	// joinGap is the time between two peers' joining, and rest how long the network then settles.
	joinGap = 2 * time.Millisecond
	rest    = 10 * time.Second
	// retryAfter is a follower's first pause after a failure.
	retryAfter = time.Second
)

// trial is one run under way.
type trial struct {
	*simhost.Network
	params    Params
	ctx       context.Context
	publisher *simhost.Host
	readers   []*reader
	judged    int // the first so many readers
	root      overlay.Key
	leaves    []overlay.Key

	began           overlay.Time
	done            []time.Duration // in order
	arrived, failed int64
}

func run(in lab.Trial[Params]) (lab.Outcome, error) {
	p := in.Params
	t := &trial{params: p, ctx: in.Context}
	t.Network = simhost.New(
		sim.Config{Seed: in.Seed, Delay: time.Duration(p.Delay * float64(time.Millisecond)), Jitter: 0.2, Connections: true},
		simhost.Config{Router: p.Router, Cache: cacheBytes, Memory: memoryBytes, SizeOf: t.sizeOf})
	if t.setUp(); t.ctx.Err() != nil {
		return lab.Outcome{}, t.ctx.Err()
	}

	t.began = t.Now()
	t.makeTrouble()
	for _, r := range t.readers {
		if in.Scheme == "direct" {
			r.download()
		} else {
			r.start()
		}
	}
	// Even one reader after another would have been done long before this.
	limit := time.Hour + time.Duration(10*float64(p.Nodes)*float64(p.Size)/float64(min(p.Uplink, cmp.Or(p.Downlink, p.Uplink))))*time.Second
	if !t.RunUntil(limit, func() bool {
		if t.Events%4096 == 0 {
			in.Progress(float64(t.arrived) / float64(p.Nodes*len(t.leaves)))
			return t.ctx.Err() != nil || len(t.done) == t.judged
		}
		return len(t.done) == t.judged
	}) {
		return lab.Outcome{}, errors.New("some readers never finished")
	}
	if err := t.ctx.Err(); err != nil {
		return lab.Outcome{}, err
	}
	return lab.Outcome{Metrics: t.metrics(), Events: t.Events}, nil
}

// setUp forms the network on links without limits, and then sets them.
func (t *trial) setUp() {
	p := t.params
	t.publisher = t.Join(nil)
	hosts := []*simhost.Host{t.publisher}
	for range p.Nodes {
		h := t.Join(hosts[t.Rand.IntN(len(hosts))])
		hosts, t.readers = append(hosts, h), append(t.readers, &reader{Host: h, trial: t})
		if t.Run(joinGap); t.ctx.Err() != nil {
			return
		}
	}
	t.root = overlay.KeyAt(t.Rand.Uint64())
	t.publisher.Keep(t.root)
	for range p.blocks() {
		key := overlay.KeyAt(t.Rand.Uint64())
		t.leaves = append(t.leaves, key)
		t.publisher.Keep(key)
	}
	t.publisher.Announce(t.root)
	t.Run(rest)
	for _, h := range hosts {
		h.Uplink = sim.Link{Rate: float64(p.Uplink)}
		h.Downlink = sim.Link{Rate: float64(cmp.Or(p.Downlink, p.Uplink))}
	}
	t.publisher.Uplink.Rate = float64(cmp.Or(p.PublisherUplink, p.Uplink))
}

// makeTrouble picks a tenth of the readers, and moves them to the end.
func (t *trial) makeTrouble() {
	p := t.params
	if t.judged = len(t.readers); p.Trouble == "none" {
		return
	}
	t.Rand.Shuffle(len(t.readers), func(i, j int) { t.readers[i], t.readers[j] = t.readers[j], t.readers[i] })
	t.judged -= (len(t.readers) + 5) / 10
	selfish := map[*sim.Node]bool{}
	for _, r := range t.readers[t.judged:] {
		switch r.troubled = true; p.Trouble {
		case "slow":
			r.Uplink.Rate, r.Downlink.Rate = r.Uplink.Rate/10, r.Downlink.Rate/10
		case "killed":
			t.After(time.Duration(float64(p.Size)/float64(p.Uplink)/2*float64(time.Second)), r.Crash)
		case "far":
			r.Distance = 50 * time.Millisecond
		case "selfish":
			selfish[r.Node] = true
			t.Send = func(from, _ *sim.Node, msg overlay.Message) bool {
				_, offers := msg.(*fetch.Offer)
				return !offers || !selfish[from]
			}
		}
	}
}

func (t *trial) sizeOf(key overlay.Key) int64 {
	switch p := t.params; key.Point() {
	case t.root.Point():
		return linkBytes * p.blocks()
	case t.leaves[len(t.leaves)-1].Point():
		return int64(p.Size) - (p.blocks()-1)*int64(p.Block)
	}
	return int64(t.params.Block)
}

func (t *trial) metrics() map[string]float64 {
	size := float64(t.params.Size)
	overCopy := func(share float64) float64 {
		return t.done[int(share*float64(len(t.done)-1)+0.5)].Seconds() * float64(t.params.Uplink) / size
	}
	var received int64
	for _, r := range t.readers[:t.judged] {
		received += r.Downlink.Bytes
	}
	return map[string]float64{
		"last_over_copy": overCopy(1), "median_over_copy": overCopy(0.5), "p99_over_copy": overCopy(0.99),
		"publisher_copies": float64(t.publisher.Uplink.Bytes) / size,
		"received_copies":  float64(received) / float64(t.judged) / size,
		"failed":           float64(t.failed),
	}
}

// reader reads the root and then the leaves, as far ahead as a live one does.
type reader struct {
	*simhost.Host
	trial    *trial
	troubled bool
	state    *fetch.Reader
	// next is the first leaf not yet asked for, and open has those asked for that still count
	// against the read-ahead, each negated once it has come.
	next int
	open []int
}

func (r *reader) download() {
	r.trial.After(r.trial.Transit(r.Node, r.trial.publisher.Node, 0), func() {
		r.trial.Flow(r.trial.publisher.Node, r.Node, int64(r.trial.params.Size), r.finish)
	})
}

func (r *reader) finish() {
	if t := r.trial; !r.troubled {
		t.done = append(t.done, t.Now().Sub(t.began))
	}
}

func (r *reader) start() {
	r.state = fetch.NewReader(r.trial.root, r.trial.publisher.Peer)
	r.get(r.trial.root, r.readAhead)
}

func (r *reader) get(key overlay.Key, then func()) {
	if !r.Up() {
		return
	}
	r.Get(r.state, key, r.trial.params.Reader == "pin", func(result overlay.Result) {
		if result.Err != nil {
			r.trial.failed++
			r.trial.After(retryAfter, func() { r.get(key, then) })
		} else {
			r.trial.After(0, then)
		}
	})
}

func (r *reader) window() (blocks int, inOrder bool) {
	switch p := r.trial.params; {
	case p.Reader == "get":
		return content.ExportWindow(int64(p.Block))
	case p.Reader == "pin":
		return content.WalkWindow(int64(p.Block)), false
	case r.next == 0 || len(r.open) > 0 && r.open[0] == 1:
		return 1, true // a gateway waits until its client has taken the first block
	}
	return content.MaxAhead, true
}

func (r *reader) readAhead() {
	t := r.trial
	width, inOrder := r.window()
	for ; len(r.open) < width && r.next < len(t.leaves); r.next++ {
		number := r.next + 1
		r.open = append(r.open, number)
		r.get(t.leaves[r.next], func() {
			t.arrived++
			at := slices.Index(r.open, number)
			if r.open[at] = -number; !inOrder {
				r.open = slices.Delete(r.open, at, at+1)
			}
			for len(r.open) > 0 && r.open[0] < 0 {
				r.open = r.open[1:]
			}
			r.readAhead()
		})
	}
	if len(r.open) == 0 {
		r.finish()
	}
}
