package ndn

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/lab/topology"
	"github.com/freshet-p2p/freshet/internal/ndn/forward"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/sim"
)

const (
	// round is the time in which each consumer makes one request. A link's delay is so much
	// shorter that a request ends within its round.
	round     = time.Second
	linkDelay = 10 * time.Microsecond
)

// network is one trial under way.
type network struct {
	*sim.Network
	routers   []*router // by node
	consumers []consumer
	// onPath has the measured prefixes, each with the nodes on its consumers' shortest paths.
	onPath map[packet.Name][]int
	tally  tally
}

type consumer struct {
	pair
	prefix packet.Name
	hops   int
}

// tally counts what concerns the measured consumers, and all the collectors' traffic.
type tally struct {
	requests, answered, produced, offPath, hashPhases float64
	distance, dataHops, totalHops, collectorHops      float64
}

func (t tally) allHops() float64 { return t.totalHops + t.collectorHops }

func run(t lab.Trial[Params]) (lab.Outcome, error) {
	pl, err := t.Params.place()
	if err != nil {
		return lab.Outcome{}, err
	}
	n, notes, err := play(t, pl)
	if err != nil {
		return lab.Outcome{}, err
	}
	baseline := n
	if t.Scheme != forward.LRU {
		t.Scheme, t.Progress = forward.LRU, func(float64) {}
		if baseline, _, err = play(t, pl); err != nil {
			return lab.Outcome{}, err
		}
	}
	c := n.tally
	return lab.Outcome{
		Metrics: map[string]float64{
			"data_hops": c.dataHops / c.requests, "total_hops": c.totalHops / c.requests, "collector_hops": c.collectorHops / c.requests,
			"of_nocache": c.allHops() / (2 * c.distance), "of_lru": c.allHops() / baseline.tally.allHops(),
			"off_path": c.offPath / c.requests, "hits": 1 - c.produced/c.requests,
			"hash_phases": c.hashPhases / c.requests, "answered": c.answered / c.requests,
		},
		Drawing: pl.drawing(), Events: n.Events, Notes: append(pl.notes, notes...),
	}, nil
}

// play runs the trial's scheme to its end.
func play(t lab.Trial[Params], pl placement) (n *network, notes []string, err error) {
	p := t.Params
	rounds, err := p.rounds()
	if err != nil {
		return nil, nil, err
	}
	if n, err = newNetwork(t, pl); err != nil {
		return nil, nil, err
	}
	demands := make([]demand, len(n.consumers))
	for i := range demands {
		if demands[i], err = p.demand(i, t.Seed); err != nil {
			return nil, nil, err
		}
		defer demands[i].Close()
	}
	warmup := int(p.Warmup * float64(rounds))
	for r := range rounds {
		if err := t.Context.Err(); err != nil {
			return nil, nil, err
		}
		t.Progress(float64(r) / float64(rounds))
		if r == warmup {
			n.tally = tally{}
		}
		for i, d := range demands {
			request, ok := d.Next()
			if !ok {
				return nil, nil, cmp.Or(d.Err(), fmt.Errorf("read %q: %w; do not change it during a run", p.Trace, io.ErrUnexpectedEOF))
			}
			n.request(i, request.Key)
			n.Run(round / time.Duration(len(demands)))
		}
	}
	if notes = demands[0].Notes(); rounds < p.Requests {
		notes = append(notes, fmt.Sprintf("the trace has %d requests, not %d; the first %d warm up", rounds, p.Requests, warmup))
	}
	return n, notes, nil
}

func newNetwork(t lab.Trial[Params], pl placement) (*network, error) {
	n := &network{Network: sim.New(sim.Config{Seed: t.Seed, Delay: linkDelay}), onPath: map[packet.Name][]int{}}
	n.Send = n.countHop
	for node, neighbours := range pl.Neighbours {
		r := &router{net: n, node: n.Add(), alarm: forward.Never}
		r.Forwarder = forward.New(t.Params.config(t.Scheme, pl.collectors[node]), r.node.Env(nil).Rand)
		r.AddFace(producerFace, true)
		for _, neighbour := range neighbours {
			r.AddFace(forward.Face(neighbour), false)
		}
		r.node.Start(r, nil)
		r.node.Do(r.flush) // to set the collector's timer
		n.routers = append(n.routers, r)
	}
	for i, p := range pl.pairs {
		owner := i
		if t.Params.Shared {
			// Noise keeps to names of its own, so that its hops can be told apart.
			owner = slices.IndexFunc(pl.pairs, func(q pair) bool { return q.producer == p.producer && q.noise == p.noise })
		}
		path, prefix := pl.path(p), packet.Name("").Append(packet.Numbered(packet.TypeGeneric, uint64(owner)))
		n.consumers = append(n.consumers, consumer{p, prefix, len(path) - 1})
		n.routers[p.consumer].AddFace(firstConsumerFace+forward.Face(i), true)
		if !p.noise {
			n.onPath[prefix] = append(n.onPath[prefix], path...)
		}
		if err := n.addRoutes(pl, prefix, p.producer); err != nil {
			return nil, err
		}
	}
	return n, nil
}

// addRoutes gives every node its shortest way to a producer.
func (n *network) addRoutes(pl placement, prefix packet.Name, producer int) error {
	hops, next := pl.Towards(producer)
	for node, r := range n.routers {
		face := forward.Face(next[node])
		if node == producer {
			face = producerFace
		}
		if hops[node] == topology.Unreachable {
			continue
		}
		if err := r.AddRoute(forward.Route{Prefix: prefix, Face: face, Cost: uint64(hops[node])}); err != nil {
			return err
		}
	}
	return nil
}

func (n *network) request(i int, key uint32) {
	c := n.consumers[i]
	r := n.routers[c.consumer]
	// The seed is in the name, so that each run has other hashes.
	name := c.prefix.Append(packet.Numbered(packet.TypeVersion, n.Seed), packet.Numbered(packet.TypeGeneric, uint64(key)))
	before := r.Stats().HashPhases
	r.node.Do(func(now overlay.Time, out *overlay.Outbox) {
		r.handle(now, firstConsumerFace+forward.Face(i), packet.Packet{Interest: packet.NewInterest(name, n.Rand.Uint32())}, out)
	})
	if !c.noise {
		n.tally.requests++
		n.tally.distance += float64(c.hops)
		n.tally.hashPhases += float64(r.Stats().HashPhases - before)
	}
}

// pathOf returns the nodes that normal routing takes a name through, or nil if it is not measured.
func (n *network) pathOf(name packet.Name) []int {
	_, rest, _ := name.Cut()
	return n.onPath[name[:len(name)-len(rest)]]
}

func (n *network) produce(name packet.Name) *packet.Data {
	if n.pathOf(name) != nil {
		n.tally.produced++
	}
	return packet.NewData(name, nil, 0, packet.Component{})
}

func (n *network) countHop(_, _ *sim.Node, msg overlay.Message) bool {
	switch m := msg.(*message); {
	case forward.IsCollection(m.name()):
		n.tally.collectorHops++
	case n.pathOf(m.name()) != nil:
		if n.tally.totalHops++; m.Data != nil {
			n.tally.dataHops++
		}
	}
	return true
}

func (n *network) countHit(node int, name packet.Name) {
	if path := n.pathOf(name); path != nil && !slices.Contains(path, node) {
		n.tally.offPath++
	}
}

func (n *network) countAnswer(name packet.Name) {
	if n.pathOf(name) != nil {
		n.tally.answered++
	}
}
