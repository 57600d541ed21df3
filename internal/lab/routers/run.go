package routers

import (
	"cmp"
	"context"
	"math/rand/v2"
	"time"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/lab/workload"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/sim"
)

const (
	// joinGap is the time between two peers' joining, unless they would not all join in joinTime.
	joinGap, joinTime = 100 * time.Millisecond, 100 * time.Second
	// rest is how long the network has to settle after joining, publishing and load, and
	// how long its idle traffic is counted. It is longer than any request lasts.
	rest = time.Minute
)

// design is a way to bring blocks from their publishers to readers. A seat is a peer's place, the publishers' first.
type design interface {
	simulator() *sim.Network
	// join seats a new peer, in place of any that was there. It knows only the peer of another seat.
	join(seat, through int) *sim.Node
	read(seat, publisher int, keys []overlay.Key, arrived func(block int, ok bool))
}

// trial is one run under way.
type trial struct {
	*sim.Network
	ctx    context.Context
	params Params
	design design   // nil for the ideal
	peers  *network // nil for a control, which has no names
	ideal  *oneCache
	nodes  []*sim.Node // by seat
	all    []*sim.Node // by index, leavers too
	seatOf []int       // likewise

	// rng is apart from the network's, so that every scheme gets the same workload.
	rng                      *rand.Rand
	catalog                  *catalog
	nameDemand, objectDemand *workload.Stream
	readRate                 float64 // in a second, for all peers
	lastRead                 uint32

	tally *tally
	sent  sending
}

func run(in lab.Trial[Params]) (lab.Outcome, error) {
	p, seconds := in.Params, in.Params.Warmup+in.Params.Seconds
	t := newTrial(in)
	objects, err := t.openDemand(seconds)
	if err != nil {
		return lab.Outcome{}, err
	}
	defer t.objectDemand.Close()
	t.grow()
	t.publishAll(objects)
	play := func(from, to int) {
		for second := from; second < to; second++ {
			in.Progress(float64(second) / float64(seconds))
			t.load(second)
		}
	}
	play(0, p.Warmup)
	t.measure(func() { play(p.Warmup, seconds) })
	if err := cmp.Or(t.ctx.Err(), t.objectDemand.Err()); err != nil {
		return lab.Outcome{}, err
	}
	return lab.Outcome{Metrics: t.metrics(), Events: t.Events, Notes: t.objectDemand.Notes()}, nil
}

func newTrial(in lab.Trial[Params]) *trial {
	p := in.Params
	t := &trial{
		ctx: in.Context, params: p, ideal: newOneCache(int64(p.Nodes) * p.cacheBytes()), nodes: make([]*sim.Node, p.Nodes),
		rng: rand.New(rand.NewPCG(in.Seed, 1)), catalog: newCatalog(p, in.Seed), tally: new(tally),
	}
	switch in.Scheme {
	case ideal:
		t.Network = sim.New(sim.Config{})
		return t
	case lone, hashing:
		t.design = newControl(p, in.Scheme, in.Seed, &t.sent)
	default:
		t.peers = newNetwork(p, in.Scheme, in.Seed, &t.sent)
		t.design = t.peers
	}
	t.Network = t.design.simulator()
	return t
}

// openDemand returns how many objects there are. A trace that is too short for the rate is spread over the run.
func (t *trial) openDemand(seconds int) (objects int, err error) {
	p := t.params
	t.readRate = (1 - p.Resolves) * p.Rate * float64(p.Nodes)
	reads, seed := max(int64(due(t.readRate, seconds)), 1), t.rng.Uint64()
	if t.nameDemand, err = (workload.Params{Zipf: p.Zipf}).Open(p.Names, int64(due(p.Rate*float64(p.Nodes), seconds)), t.rng.Uint64()); err != nil {
		return 0, err
	}
	extent, err := p.Measure(p.Blocks, reads)
	if err != nil {
		return 0, err
	}
	if p.Trace != "" {
		t.readRate = min(t.readRate, float64(extent.Requests)/float64(seconds))
		sizes, err := p.Open(p.Blocks, reads, seed)
		if err != nil {
			return 0, err
		}
		defer sizes.Close()
		for r, ok := sizes.Next(); ok; r, ok = sizes.Next() {
			t.catalog.note(r)
		}
	}
	t.objectDemand, err = p.Open(p.Blocks, reads, seed)
	return extent.Keys, err
}

// wait lets time pass, unless the trial is cancelled.
func (t *trial) wait(d time.Duration) {
	for ; d > 0 && t.ctx.Err() == nil; d -= joinGap {
		t.Run(min(d, joinGap))
	}
}

// grow has the peers join one by one, each through any that came before.
func (t *trial) grow() {
	for seat := range t.nodes {
		t.join(seat, t.rng.IntN(max(seat, 1)))
		t.wait(min(joinGap, joinTime/time.Duration(len(t.nodes))))
	}
	t.wait(rest)
}

func (t *trial) join(seat, through int) {
	if t.design == nil {
		return
	}
	node := t.design.join(seat, through)
	node.Uplink.Rate, node.Downlink.Rate = float64(t.params.Uplink), float64(t.params.Uplink)
	t.nodes[seat], t.all, t.seatOf = node, append(t.all, node), append(t.seatOf, seat)
}

func (t *trial) publishAll(objects int) {
	if t.peers == nil {
		return
	}
	kept := make([][]overlay.Key, t.params.publishers())
	for number := range uint32(objects) {
		o := t.catalog.object(number)
		kept[o.publisher] = append(kept[o.publisher], t.catalog.blocks(o)...)
	}
	for seat, keys := range kept {
		t.peers.seats[seat].Provide(keys, nil)
		t.peers.seats[seat].Announce()
	}
	for number := range t.params.Names {
		t.peers.publish(number)
		t.wait(joinGap)
	}
	t.wait(rest)
}

// due is how many events of a steady rate have come after so many seconds.
func due(perSecond float64, seconds int) int { return int(perSecond * float64(seconds)) }

// load plays one second, with its requests, updates and crashes at random instants.
func (t *trial) load(second int) {
	if t.ctx.Err() != nil {
		return
	}
	scatter := func(perSecond float64, event func()) {
		for range due(perSecond, second+1) - due(perSecond, second) {
			t.After(time.Duration(t.rng.Int64N(int64(time.Second))), event)
		}
	}
	p := t.params
	scatter(t.readRate, t.read)
	scatter(p.Resolves*p.Rate*float64(p.Nodes), t.resolve)
	scatter(p.Updates, t.update)
	scatter(p.Churn*float64(p.Nodes)/60, t.replace)
	t.wait(time.Second)
}

// update changes the object that was read last, so the popular ones change most.
func (t *trial) update() {
	t.catalog.versions[t.lastRead]++
	if o, name := t.catalog.object(t.lastRead), t.rng.IntN(t.params.Names); t.peers != nil {
		t.peers.seats[o.publisher].Provide(t.catalog.blocks(o), nil)
		t.peers.publish(name)
	}
}

// replace crashes a peer that is no publisher, and has a newcomer join through any other.
func (t *trial) replace() {
	nodes, publishers := t.params.Nodes, t.params.publishers()
	seat := publishers + t.rng.IntN(nodes-publishers)
	t.join(seat, (seat+1+t.rng.IntN(nodes-1))%nodes)
}

func (t *trial) resolve() {
	drawn, _ := t.nameDemand.Next() // the stream is as long as the whole run
	if seat, tally, began := t.rng.IntN(t.params.Nodes), t.tally, t.Now(); t.peers != nil {
		t.peers.resolve(seat, int(drawn.Key), func(ok, fresh bool) { tally.resolved(ok, fresh, t.Now().Sub(began)) })
	}
}

// read has any peer but its publisher read the next object. A block is checked before it is
// served, so the first byte comes with the whole first block.
func (t *trial) read() {
	drawn, ok := t.objectDemand.Next()
	if !ok {
		return
	}
	if t.lastRead = drawn.Key; drawn.Write {
		t.update()
		return
	}
	o := t.catalog.object(drawn.Key)
	seat, keys, tally, began := (o.publisher+1+t.rng.IntN(t.params.Nodes-1))%t.params.Nodes, t.catalog.blocks(o), t.tally, t.Now()
	for _, key := range keys {
		t.ideal.read(key)
	}
	if tally.blocks, tally.bytes = tally.blocks+int64(len(keys)), tally.bytes+o.size; t.design == nil {
		return
	}
	t.design.read(seat, o.publisher, keys, func(block int, ok bool) {
		if block == 0 {
			tally.read(ok, t.Now().Sub(began))
		}
	})
}
