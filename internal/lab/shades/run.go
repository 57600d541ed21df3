package shades

import (
	"fmt"
	"time"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/lab/kadnet"
	"github.com/freshet-p2p/freshet/internal/lab/workload"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/kad"
	"github.com/freshet-p2p/freshet/internal/sim"
)

// origin is the provider that every stored provider record names. The paper's values are small,
// so the provider record stands for the value, and nobody ever calls on the origin.
const origin overlay.Peer = 1<<64 - 1

// A request's ID says when it was made, and has this bit if it is measured.
const measured overlay.RequestID = 1

// network is one trial under way.
type network struct {
	*sim.Network
	params Params
	cfg    kad.Config

	members kadnet.Members
	// seats are the places for peers. Under churn a newcomer takes a leaver's.
	seats   []*seat
	routers []*kad.Node // by node index; nil once it has gone
	stocked []bool      // by key

	outstanding int
	tally       tally
}

type seat struct {
	node *sim.Node
	// before is what to add to the node's counts for the seat's since measuring began.
	before load
}

func run(t lab.Trial[Params]) (lab.Outcome, error) {
	p := t.Params
	warmup, total, err := p.plan()
	if err != nil {
		return lab.Outcome{}, err
	}
	stream, err := p.Open(p.Keys, total, t.Seed)
	if err != nil {
		return lab.Outcome{}, err
	}
	defer stream.Close()

	n := newNetwork(p, t.Scheme, t.Seed)
	order := make([]*seat, p.Nodes)
	var churned float64
	for issued := range total {
		turn := int(issued % int64(p.Nodes))
		if turn == 0 { // each second, every peer makes one request, in a new order
			if err := t.Context.Err(); err != nil {
				return lab.Outcome{}, err
			}
			t.Progress(float64(issued) / float64(total))
			copy(order, n.seats)
			n.Rand.Shuffle(len(order), func(i, j int) { order[i], order[j] = order[j], order[i] })
		}
		n.Run(overlay.Time(issued * int64(time.Second) / int64(p.Nodes)).Sub(n.Now()))
		if issued == warmup {
			n.beginMeasuring()
		}
		for churned += p.Churn / 60; churned >= 1; churned-- {
			n.replace(n.seats[n.Rand.IntN(p.Nodes)])
		}
		request, ok := stream.Next()
		if !ok {
			break
		}
		n.request(order[turn].node, request.Key, issued >= warmup)
	}
	if err := stream.Err(); err != nil {
		return lab.Outcome{}, err
	}
	// Long enough for any lookup, but some never end: their peers have crashed.
	n.RunUntil(20*n.cfg.Timeout, func() bool { return n.outstanding == 0 })
	n.Run(4 * milliseconds(p.Delay))

	outcome := n.outcome()
	outcome.Notes = stream.Notes()
	if asked := int64(p.Nodes) * int64(p.Warmup+p.Requests); total < asked {
		outcome.Notes = append(outcome.Notes, fmt.Sprintf("the trace has %d requests, not %d; the first %d warm up", total, asked, warmup))
	}
	return outcome, nil
}

// plan returns how many requests warm up, and how many there are in all.
func (p Params) plan() (warmup, total int64, err error) {
	each := int64(p.Warmup + p.Requests)
	total = int64(p.Nodes) * each
	if p.Trace != "" {
		var extent workload.Extent
		if extent, err = p.Measure(p.Keys, total); err != nil {
			return 0, 0, err
		}
		total = extent.Requests
	}
	return total * int64(p.Warmup) / each, total, nil
}

func newNetwork(p Params, scheme string, seed uint64) *network {
	n := &network{params: p, cfg: p.config(scheme), Network: sim.New(sim.Config{
		Seed: seed, Delay: milliseconds(p.Delay), Jitter: p.Jitter, Loss: p.Loss,
		Service: milliseconds(p.Service), Inbox: p.Inbox,
	})}
	n.Result = n.onResult
	for range p.Nodes {
		n.seats = append(n.seats, &seat{node: n.add()})
	}
	for _, s := range n.seats {
		n.members.Introduce(s.node, n.routers[s.node.Index()], n.cfg.Bucket, n.Rand)
	}
	return n
}

func (n *network) add() *sim.Node {
	node := n.Add()
	router := kad.New(n.cfg, node.Env(nil), overlay.NoNames{})
	node.Start(router, router.Cache())
	n.routers = append(n.routers, router)
	n.members.Add(node.Peer)
	return node
}

// replace crashes a seat's peer, and has a newcomer join through some other.
func (n *network) replace(s *seat) {
	s.before = n.loadOf(s)
	n.members.Remove(s.node.Peer)
	n.routers[s.node.Index()] = nil
	s.node.Crash()
	through := n.members[n.Rand.IntN(len(n.members))]
	s.node = n.add()
	s.node.Do(func(now overlay.Time, out *overlay.Outbox) { n.routers[s.node.Index()].Meet(now, through, out) })
}

func (n *network) request(node *sim.Node, number uint32, measuring bool) {
	key := overlay.KeyAt(overlay.Mix(uint64(number) + n.Seed<<32 + 1))
	// Storing a key when it is first wanted spares the memory of those that never are.
	if int(number) >= len(n.stocked) {
		n.stocked = append(n.stocked, make([]bool, int(number)+1-len(n.stocked))...)
	}
	if !n.stocked[number] {
		n.stocked[number] = true
		for _, peer := range n.members.Closest(key.Point(), n.cfg.K) {
			n.routers[n.Node(peer).Index()].Stock(n.Now(), overlay.NewProviderRecord(key, origin))
		}
	}
	id := overlay.RequestID(n.Now()) << 1
	if measuring {
		id |= measured
		n.tally.demand(number)
	}
	n.outstanding++
	node.Do(func(now overlay.Time, out *overlay.Outbox) {
		n.routers[node.Index()].Find(now, id, overlay.Query{Key: key}, out)
	})
}

func (n *network) onResult(node *sim.Node, r overlay.Result) {
	n.outstanding--
	if r.ID&measured != 0 {
		n.tally.count(r, n.Now().Sub(overlay.Time(r.ID>>1)))
	}
	if r.Err == nil && r.Source != overlay.SourceSelf {
		node.Do(func(now overlay.Time, out *overlay.Outbox) {
			n.routers[node.Index()].Cache().Arrived(now, overlay.Arrival{Key: r.Key, Size: 1, Needy: r.Needy}, out)
		})
	}
}
