package smallworld

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/lab/workload"
	"github.com/freshet-p2p/freshet/internal/overlay"
	router "github.com/freshet-p2p/freshet/internal/overlay/smallworld"
	"github.com/freshet-p2p/freshet/internal/sim"
)

// In the paper a request takes no time. Here its 40 hops, there and back, fit in a step.
const (
	hopTime  = time.Millisecond
	stepTime = 100 * time.Millisecond
)

// network is one trial under way.
type network struct {
	*sim.Network
	params Params
	script script
	peers  []*peer

	step, inserted, outstanding int
	tally                       tally
}

type peer struct {
	*sim.Node
	router *router.Node
	own    []overlay.Key // sorted
}

func (p *peer) keeps(key overlay.Key) bool {
	_, found := slices.BinarySearchFunc(p.own, key, overlay.CompareKeys)
	return found
}

func (p *peer) insert(key overlay.Key) {
	at, _ := slices.BinarySearchFunc(p.own, key, overlay.CompareKeys)
	p.own = slices.Insert(p.own, at, key)
	p.Do(func(now overlay.Time, out *overlay.Outbox) { p.router.Announce(now, slices.Clone(p.own), out) })
}

func (p *peer) meet(other *peer) {
	p.Do(func(now overlay.Time, out *overlay.Outbox) { p.router.Meet(now, other.Peer, out) })
}

func run(t lab.Trial[Params]) (lab.Outcome, error) {
	p := t.Params
	s := p.script(t.Seed)
	var requests int64
	for range s.requests {
		if requests++; t.Context.Err() != nil {
			return lab.Outcome{}, t.Context.Err()
		}
	}
	if len(s.files) == 0 || requests == 0 {
		return lab.Outcome{}, errors.New("by chance no file is inserted, or none requested; raise --load, --rate or --nodes")
	}
	demand, err := p.Open(len(s.files), requests, t.Seed)
	if err != nil {
		return lab.Outcome{}, err
	}
	defer demand.Close()

	n := newNetwork(p, s, t.Scheme, t.Seed)
	notes, err := n.play(t, demand)
	if err != nil {
		return lab.Outcome{}, err
	}
	return lab.Outcome{Metrics: n.metrics(), Curves: n.curves(), Events: n.Events, Notes: append(demand.Notes(), notes...)}, nil
}

func newNetwork(p Params, s script, scheme string, seed uint64) *network {
	n := &network{Network: sim.New(sim.Config{Seed: seed, Delay: hopTime}), params: p, script: s}
	cfg := p.config(scheme)
	for range p.Nodes {
		member := &peer{Node: n.Add()}
		member.router = router.New(cfg, member.Env(member.keeps), overlay.NoNames{})
		member.Start(member.router, member.router.Cache())
		n.peers = append(n.peers, member)
	}
	n.tally = tally{phases: make([]score, p.Phases), typical: n.peers[s.typicalPeer(p)], retrieved: map[overlay.Key]int{}}
	n.Hooks = sim.Hooks{Result: n.onResult, Send: n.tally.onSend}
	for _, l := range p.links(generator(seed, forLinks)) {
		n.peers[l.a].meet(n.peers[l.b])
		n.peers[l.b].meet(n.peers[l.a])
	}
	return n
}

// play follows the script to its end, or to that of a trace.
func (n *network) play(t lab.Trial[Params], demand *workload.Stream) (notes []string, err error) {
	last := n.params.Steps
	for turn := range n.script.requests {
		if err := n.advance(t, turn.step); err != nil {
			return nil, err
		}
		if n.inserted == 0 {
			continue
		}
		request, ok := demand.Next()
		if !ok {
			last = n.step + 1
			notes = []string{fmt.Sprintf("the trace ends in step %d of %d, and the run with it", last, n.params.Steps)}
			break
		}
		n.request(n.peers[turn.peer], n.script.wanted(request.Key, n.inserted))
	}
	if err := errors.Join(demand.Err(), n.advance(t, last)); err != nil {
		return nil, err
	}
	n.RunUntil(time.Minute, func() bool { return n.outstanding == 0 })
	return notes, nil
}

// advance goes on to the start of a step. A file can be requested from the step after its insert.
func (n *network) advance(t lab.Trial[Params], step int) error {
	for files := n.script.files; n.step < step && t.Context.Err() == nil; n.step++ {
		for ; n.inserted < len(files) && files[n.inserted].step == n.step; n.inserted++ {
			n.peers[files[n.inserted].peer].insert(files[n.inserted].key)
		}
		n.Run(stepTime)
		t.Progress(float64(n.step) / float64(n.params.Steps))
	}
	return t.Context.Err()
}

// request starts one whose ID is its phase, which is all that the tally needs of it.
func (n *network) request(from *peer, key overlay.Key) {
	phase := overlay.RequestID(n.step * n.params.Phases / n.params.Steps)
	n.outstanding++
	from.Do(func(now overlay.Time, out *overlay.Outbox) {
		from.router.Find(now, phase, overlay.Query{Key: key}, out)
	})
}

func (n *network) onResult(asker *sim.Node, r overlay.Result) {
	n.outstanding--
	n.tally.count(asker, r)
}
