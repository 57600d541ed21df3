package freshness

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/sim"
)

// role is what a request is to the trial. It is in the lowest bits of the request's ID,
// and a measured one has its index above them.
type role overlay.RequestID

const (
	ignored role = iota
	firstVersion
	backgroundQuery
	measuredQuery
	measuredReissue

	roleBits = 3
)

func (r role) id(index int) overlay.RequestID {
	return overlay.RequestID(index)<<roleBits | overlay.RequestID(r)
}

// trial is one run under way.
type trial struct {
	*network
	params             Params
	load               *load
	items              []item
	lives              *lives
	askers, reissuings *rand.Rand

	cycles  int // of load, so far
	awaited int // the sum of the present peers'
	// running counts from when measuring began, and window is where it stood at the end.
	running, window   counts
	queries, reissues []query
	endedUnderLoad    int
	// These are by item, and set when the window closes. Ranks are from 1.
	ranks  []int
	shapes []shape
}

// counts are of what happened in a span of cycles.
type counts struct {
	cycles, issued, ended, updates, exits int64
	messages, bytes, updateMessages       int64
}

func run(in lab.Trial[Params]) (lab.Outcome, error) {
	p := in.Params
	var notes []string
	if in.Scheme == "nocache" && (p.Rate > p.NoCacheRate || p.Queries > p.NoCacheQueries) {
		p.Rate, p.Queries = min(p.Rate, p.NoCacheRate), min(p.Queries, p.NoCacheQueries)
		notes = append(notes, fmt.Sprintf("nocache's searches are long, so it measures %d queries at %d a cycle; see --nocache-queries and --nocache-rate",
			p.Queries, p.Rate))
	}
	load, err := p.openLoad(in.Context, in.Seed)
	if err != nil {
		return lab.Outcome{}, err
	}
	t := &trial{
		network: newNetwork(p.scheme(in.Scheme), p.Nodes, in.Seed), params: p, load: load,
		lives: newLives(p, in.Seed), askers: forAskers.rand(in.Seed), reissuings: forReissues.rand(in.Seed),
	}
	t.Result = t.onResult
	err = t.play(in.Context, in.Progress)
	loadNotes, loadErr := load.close()
	if err := cmp.Or(err, loadErr); err != nil {
		return lab.Outcome{}, err
	}
	return lab.Outcome{Metrics: t.metrics(), Curves: t.curves(), Events: t.Events, Notes: append(notes, loadNotes...)}, nil
}

// play takes the trial through its phases.
func (t *trial) play(ctx context.Context, progress func(float64)) error {
	planned := float64(t.load.warmup + t.load.queries/t.params.Rate + t.load.drain + 1)
	loadWhile := func(measuring bool, more func() bool) error {
		for more() {
			b, ok := t.load.next()
			if !ok {
				break
			}
			if err := cmp.Or(ctx.Err(), t.turnOver()); err != nil {
				return err
			}
			progress(min(1, float64(t.cycles)/planned))
			t.step(b, measuring)
		}
		return nil
	}

	if err := t.publishAll(ctx); err != nil {
		return err
	}
	if err := loadWhile(false, func() bool { return t.cycles < t.load.warmup }); err != nil {
		return err
	}
	t.openWindow()
	if err := loadWhile(true, func() bool { return len(t.queries) < t.load.queries }); err != nil {
		return err
	}
	t.closeWindow()
	drained := t.cycles + t.load.drain
	if err := loadWhile(false, func() bool { return t.awaited > 0 && t.cycles < drained }); err != nil {
		return err
	}
	t.endedUnderLoad = count(t.queries, func(q query) bool { return q.ended })
	// The slowest queries are for the rarest items, so to drop them would skew every figure.
	return t.await(ctx)
}

// publishAll places the items on the masters at random, about one on each in a cycle.
func (t *trial) publishAll(ctx context.Context) error {
	rng, masters := forMasters.rand(t.Seed), t.params.masters()
	t.items = make([]item, t.load.items)
	for i := 0; i < len(t.items) && ctx.Err() == nil; i++ {
		it := &t.items[i]
		it.name, it.master = nameOf(uint32(i), t.Seed), t.seats[rng.IntN(masters)]
		t.expect(it.master, 1)
		if it.publish(firstVersion.id(0), 0); (i+1)%masters == 0 {
			t.Run(cycle)
		}
	}
	return t.await(ctx)
}

// await lets whole cycles pass until the awaited requests have ended, which they should
// within one search and its reissue.
func (t *trial) await(ctx context.Context) error {
	for limit := t.Now().Add(2 * searchTimeout); t.awaited > 0 && t.Now() <= limit && ctx.Err() == nil; {
		t.Run(cycle)
	}
	return ctx.Err()
}

func (t *trial) expect(p *peer, requests int) {
	p.awaited += requests
	t.awaited += requests
}

// turnOver replaces the peers whose lives end in this cycle.
func (t *trial) turnOver() error {
	for _, e := range t.lives.exits(t.cycles) {
		if len(t.peers) == sim.MaxNodes {
			return errors.New("the churn has gone through all the peers that a simulation can have; lower --churn, --nodes or --warmup")
		}
		leaver := t.seats[e.seat]
		t.replace(e.seat, e.through, e.crash)
		t.expect(leaver, -leaver.awaited)
		t.running.exits++
	}
	return nil
}

// step plays one cycle. Updates come halfway through it, and so never reach a peer at
// the same instant as a query.
func (t *trial) step(b batch, measuring bool) {
	for _, number := range b.queries {
		asker, it, id := t.seats[t.askers.IntN(len(t.seats))], &t.items[number], backgroundQuery.id(0)
		if measuring && len(t.queries) < t.load.queries {
			id = measuredQuery.id(len(t.queries))
			t.queries = append(t.queries, t.begin(asker, number))
		}
		if t.ranks == nil {
			it.demand++
		}
		asker.resolve(id, it.name, t.scheme.need)
	}
	t.Run(cycle / 2)
	for _, number := range b.updates {
		t.items[number].publish(ignored.id(0), t.scheme.layer.OldVersions)
	}
	t.Run(cycle / 2)
	t.cycles++
	t.running.cycles++
	t.running.issued += int64(len(b.queries))
	t.running.updates += int64(len(b.updates))
}

func (p *peer) resolve(id overlay.RequestID, name overlay.Key, need overlay.Guarantee) {
	p.Do(func(now overlay.Time, out *overlay.Outbox) { p.layer.Resolve(now, id, name, need, out) })
}

func (t *trial) openWindow() {
	messages, bytes := t.received()
	t.running = counts{messages: -messages, bytes: -bytes}
	t.Send = func(_, _ *sim.Node, msg overlay.Message) bool {
		if _, ok := msg.(*fresh.Update); ok {
			t.running.updateMessages++
		}
		return true
	}
}

func (t *trial) closeWindow() {
	messages, bytes := t.received()
	t.window, t.Send = t.running, nil
	t.window.messages += messages
	t.window.bytes += bytes
	t.ranks, t.shapes = t.rank(), t.snapshot()
}

func (t *trial) onResult(node *sim.Node, r overlay.Result) {
	asker, index := t.peers[node.Index()], int(r.ID>>roleBits)
	switch role(r.ID % (1 << roleBits)) {
	case firstVersion:
		t.expect(asker, -1)
	case backgroundQuery:
		t.running.ended++
		if t.reissuing(r) {
			asker.resolve(ignored.id(0), r.Key, previous(r))
		}
	case measuredQuery:
		t.running.ended++
		t.end(&t.queries[index], r)
		if t.reissuing(r) {
			t.reissues = append(t.reissues, t.begin(asker, numberOf(r.Key)))
			asker.resolve(measuredReissue.id(len(t.reissues)-1), r.Key, previous(r))
		}
	case measuredReissue:
		t.end(&t.reissues[index], r)
	}
}

func (t *trial) reissuing(r overlay.Result) bool {
	return r.Err == nil && r.Copy.Record.Version > 1 && t.reissuings.Float64() < t.params.Old
}

func previous(r overlay.Result) overlay.Guarantee {
	return overlay.Guarantee{Version: r.Copy.Record.Version - 1}
}

func (t *trial) begin(asker *peer, number uint32) query {
	t.expect(asker, 1)
	return query{asker: asker, item: number, began: t.Now()}
}

// end judges an answer as of its discovery (the thesis's Definition 1). A query that
// joined an earlier one's search is owed no less than what was new when it began.
func (t *trial) end(q *query, r overlay.Result) {
	t.expect(q.asker, -1)
	if q.ended = true; r.Err != nil {
		return
	}
	discovered := max(q.began, t.Now().Add(-time.Duration(r.Back)*cycle))
	q.found, q.hops, q.back = true, r.Hops, r.Back
	q.cycles = int(t.Now().Sub(q.began) / cycle)
	q.age = t.items[q.item].age(r.Copy.Record.Version, discovered)
}
