package routers

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/lab/workload"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
	"github.com/freshet-p2p/freshet/internal/sim/simhost"
)

const (
	// joinGap is the time between two peers' joining.
	joinGap = 100 * time.Millisecond
	// rest is how long the network has to settle after joining, publishing and load, and
	// how long its idle traffic is counted. It is longer than any request lasts.
	rest = time.Minute
	// signedSize is about that of a signed IPNS record.
	signedSize = 300
)

// trial is one run under way.
type trial struct {
	*network
	ctx    context.Context
	params Params
	// rng is apart from the network's, so that every router gets the same workload.
	rng                     *rand.Rand
	nameDemand, blockDemand *workload.Stream

	names     []name
	signature []byte // stands for every record's, since nothing here checks one

	measuring bool
	tally     tally
}

// name is the truth about one, against which answers are judged.
type name struct {
	key       overlay.Key
	publisher *simhost.Host
	version   uint64
}

// request is a resolve or a read under way.
type request struct {
	// A resolve has the version that was newest when it began, and a read has its block's publisher.
	newest   uint64
	provider *simhost.Host
}

func run(in lab.Trial[Params]) (lab.Outcome, error) {
	p := in.Params
	t := &trial{
		network: newNetwork(p, in.Scheme, in.Seed), ctx: in.Context, params: p, rng: rand.New(rand.NewPCG(in.Seed, 1)),
		signature: make([]byte, signedSize),
	}
	demand, seconds := workload.Params{Zipf: p.Zipf}, p.Warmup+p.Seconds
	requests := int64(due(p.Rate*float64(p.Nodes), seconds))
	var err error
	if t.nameDemand, err = demand.Open(p.Names, requests, t.rng.Uint64()); err != nil {
		return lab.Outcome{}, err
	}
	if t.blockDemand, err = demand.Open(p.Blocks, requests, t.rng.Uint64()); err != nil {
		return lab.Outcome{}, err
	}

	t.grow()
	t.publishAll()
	for second := range p.Warmup {
		in.Progress(float64(second) / float64(seconds))
		t.load(second)
	}
	t.measuring, t.Pulls = true, 0
	t.tally.loaded = t.watch(func() {
		for second := p.Warmup; second < seconds; second++ {
			in.Progress(float64(second) / float64(seconds))
			t.load(second)
		}
	})
	t.tally.pulls = t.Pulls
	t.wait(rest)
	t.tally.idle = t.watch(func() { t.wait(rest) })
	if err := t.ctx.Err(); err != nil {
		return lab.Outcome{}, err
	}
	return lab.Outcome{Metrics: t.metrics(), Events: t.Events}, nil
}

// wait lets time pass, unless the trial is cancelled.
func (t *trial) wait(d time.Duration) {
	for ; d > 0 && t.ctx.Err() == nil; d -= joinGap {
		t.Run(min(d, joinGap))
	}
}

// grow has the peers join one by one, each through any that came before.
func (t *trial) grow() {
	for seat := range t.seats {
		t.join(seat, t.rng.IntN(max(seat, 1)))
		t.wait(joinGap)
	}
	t.wait(rest)
}

func (t *trial) publishAll() {
	kept := map[*simhost.Host][]overlay.Key{}
	for number := range t.params.Blocks {
		key, provider := t.block(number)
		provider.Keep(key)
		kept[provider] = append(kept[provider], key)
	}
	for _, p := range t.seats[:t.params.publishers()] {
		p.Announce(kept[p]...)
	}
	t.names = make([]name, t.params.Names)
	for i := range t.names {
		t.names[i] = name{key: overlay.KeyAt(t.rng.Uint64()), publisher: t.seats[i%t.params.publishers()]}
		t.publish(&t.names[i])
		t.wait(joinGap)
	}
	t.wait(rest)
}

func (t *trial) block(number int) (key overlay.Key, provider *simhost.Host) {
	return overlay.KeyAt(overlay.Mix(uint64(number) + t.Seed<<32 + 1)), t.seats[number%t.params.publishers()]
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
	scatter(p.Rate*float64(p.Nodes), t.request)
	scatter(p.Updates, func() { t.publish(&t.names[t.rng.IntN(p.Names)]) })
	scatter(p.Churn*float64(p.Nodes)/60, t.replace)
	t.wait(time.Second)
}

func (t *trial) publish(n *name) {
	n.version++
	record := &overlay.Record{Name: n.key, Signed: t.signature, Version: n.version, Publisher: n.publisher.Peer}
	n.publisher.Begin(func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
		n.publisher.Stack.Publish(now, id, record, nil, out)
	}, func(overlay.Result) {})
}

// replace crashes a peer that is no publisher, and has a newcomer join through any other.
func (t *trial) replace() {
	nodes, publishers := t.params.Nodes, t.params.publishers()
	seat := publishers + t.rng.IntN(nodes-publishers)
	t.seats[seat].Crash()
	t.join(seat, (seat+1+t.rng.IntN(nodes-1))%nodes)
}

func (t *trial) request() {
	asker := t.seats[t.rng.IntN(len(t.seats))]
	r, began, measured := request{}, t.Now(), t.measuring
	count := func(result overlay.Result) {
		if measured {
			t.tally.count(r, result, t.Now().Sub(began))
		}
	}
	if t.rng.Float64() < t.params.Resolves {
		drawn, _ := t.nameDemand.Next() // each stream is as long as the whole run
		n := t.names[drawn.Key]
		r.newest = n.version
		asker.Begin(func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
			asker.Stack.Resolve(now, id, n.key, overlay.Guarantee{}, out)
		}, count)
		return
	}
	drawn, _ := t.blockDemand.Next()
	key, provider := t.block(int(drawn.Key))
	r.provider = provider
	reader := fetch.NewReader(key)
	if t.params.ByName {
		reader = fetch.NewReader(key, provider.Peer)
	}
	asker.Get(reader, key, false, count)
}
