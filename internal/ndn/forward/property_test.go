package forward

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// mesh is forwarders of mixed schemes, whose packets cross as bytes and in any order. A
// neighbour's face is its index, and node 0 has the producer.
type mesh struct {
	t      *testing.T
	rng    *rand.Rand
	now    overlay.Time
	nodes  []*Forwarder
	stock  []bool // it neither reads nor writes the extension
	flying []flight
	// waiting has the consumers' tokens, each with the name that it wants.
	waiting map[string]packet.Name
	sent    int
}

type flight struct {
	from, to Face
	wire     []byte
}

const meshSize, producer, firstConsumer = 8, Face(99), Face(100)

func newMesh(t *testing.T, seed uint64) *mesh {
	m := &mesh{t: t, rng: rand.New(rand.NewPCG(seed, 0)), waiting: map[string]packet.Name{}}
	for i := range meshSize {
		cfg := Defaults()
		cfg.Scheme, cfg.StorePackets, cfg.StoreBytes, cfg.Allowance = Schemes()[m.rng.IntN(4)], 6, 1500, 4
		cfg.Collector, cfg.CollectInterval = cfg.hashing(), 100*time.Millisecond
		m.nodes, m.stock = append(m.nodes, New(cfg, m.rng)), append(m.stock, !cfg.hashing())
		next := producer
		if i > 0 {
			next = Face(m.rng.IntN(i))
			for _, other := range []Face{next, Face(m.rng.IntN(i))} {
				m.nodes[i].AddFace(other, false)
				m.nodes[other].AddFace(Face(i), false)
			}
		}
		m.nodes[i].AddFace(next, true) // which only the producer's is not already
		if err := m.nodes[i].AddRoute(Route{Prefix: name("/p"), Face: next}); err != nil {
			t.Fatal(err)
		}
	}
	return m
}

func (m *mesh) do(node Face, step func(*Forwarder, *Outbox)) {
	var out Outbox
	f := m.nodes[node]
	step(f, &out)
	for _, s := range out.Sends {
		p := s.Packet
		if m.stock[node] || s.Face < producer && m.stock[s.Face] {
			p.Ext = packet.Ext{}
		}
		switch {
		case s.Face < producer:
			m.flying = append(m.flying, flight{node, s.Face, p.AppendWire(nil)})
			m.sent++
		case p.Ext != packet.Ext{}, s.Face == producer && p.IsNack:
			m.t.Fatalf("an application got %s", describe(s))
		case s.Face == producer:
			answer := packet.NewData(p.Interest.Name, make([]byte, m.rng.IntN(500)), time.Second, packet.Component{})
			m.flying = append(m.flying, flight{producer, node, answer.Wire})
		case p.Data == nil || p.Data.Name != m.waiting[string(p.PitToken)]:
			m.t.Fatalf("a consumer of %s got %s", m.waiting[string(p.PitToken)], describe(s))
		default:
			delete(m.waiting, string(p.PitToken))
		}
	}
	s := f.store
	if n := len(s.packets); n > 6 || s.bytes > 1500 || n != s.policy.Len() || n != s.fresh.Len()+s.stale.Len() || n != s.hashes().Len() {
		m.t.Fatalf("a store has %d packets in %d bytes, and its indexes %d, %d and %d", n, s.bytes, s.policy.Len(), s.fresh.Len()+s.stale.Len(), s.hashes().Len())
	}
}

func (m *mesh) deliverOne() {
	at := m.rng.IntN(len(m.flying))
	f := m.flying[at]
	m.flying[at], m.flying = m.flying[len(m.flying)-1], m.flying[:len(m.flying)-1]
	p, _, err := new(packet.Decoder).Decode(f.wire)
	if err != nil {
		m.t.Fatal(err)
	}
	m.do(f.to, func(node *Forwarder, out *Outbox) { node.Receive(m.now, f.from, p, out) })
}

func (m *mesh) pass(d time.Duration) {
	m.now = m.now.Add(d)
	for i := range Face(meshSize) {
		m.do(i, func(f *Forwarder, out *Outbox) { f.Tick(m.now, out) })
	}
}

func (m *mesh) drain() {
	for limit := m.sent + 10_000; len(m.flying) > 0; m.deliverOne() {
		if m.sent > limit {
			m.t.Fatal("packets go round for ever")
		}
	}
}

// play returns how many packets crossed the links.
func (m *mesh) play() int {
	for i := range 150 {
		p := interest(fmt.Sprint("/p/", m.rng.IntN(12)), m.rng.Uint32(), token(fmt.Sprint(i)))
		p.Interest.MustBeFresh, p.Interest.CanBePrefix = m.rng.IntN(4) == 0, m.rng.IntN(4) == 0
		if p.Interest.CanBePrefix {
			p.Interest.Name = p.Interest.Name.Append(packet.Generic("only"))
		}
		m.waiting[string(p.PitToken)] = p.Interest.Name
		m.do(Face(m.rng.IntN(meshSize)), func(f *Forwarder, out *Outbox) {
			f.AddFace(firstConsumer+Face(i), true)
			f.Receive(m.now, firstConsumer+Face(i), p, out)
		})
		for n := m.rng.IntN(12); n > 0 && len(m.flying) > 0; n-- {
			m.deliverOne()
		}
		if m.pass(10 * time.Millisecond); i%25 == 0 {
			m.drain()
		}
	}
	m.drain()
	m.pass(Defaults().HashTimeout)
	m.drain()
	if len(m.waiting) > 0 {
		m.t.Fatalf("never answered: %v", m.waiting)
	}
	for i, f := range m.nodes {
		f.expire(m.now.Add(maxLifetime), new(Outbox))
		if t := f.pit; len(t.timers)+len(t.entries)+t.bytes+t.prefixed != 0 {
			m.t.Fatalf("node %d's PIT is left as %+v", i, t)
		}
	}
	return m.sent
}

func TestEveryRequestIsAnsweredInAMixedNetwork(t *testing.T) {
	for seed := range uint64(60) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			if first, second := newMesh(t, seed).play(), newMesh(t, seed).play(); first != second {
				t.Errorf("one seed sent %d packets, and then %d", first, second)
			}
		})
	}
}
