package routers

import (
	"math"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
	"github.com/freshet-p2p/freshet/internal/overlay/kad"
	"github.com/freshet-p2p/freshet/internal/sim"
	"github.com/freshet-p2p/freshet/internal/sim/simhost"
)

const (
	// linger is how long a block stays in a peer's memory: enough to pass it on, and too little
	// to add to the caches.
	linger = 2 * time.Second
	// signedSize is about that of a signed IPNS record.
	signedSize = 300
)

// network is peers as live nodes run them.
type network struct {
	*simhost.Network
	params Params
	// seats has the present peers, the publishers first. A newcomer takes a leaver's seat.
	seats     []*simhost.Host
	names     []name
	signature []byte // stands for every record's, since nothing here checks one
}

// name is the truth about one, against which answers are judged.
type name struct {
	key     overlay.Key
	version uint64
}

func newNetwork(p Params, scheme string, seed uint64, sent *sending) *network {
	cfg := simhost.Config{Router: scheme, Cache: p.cacheBytes(), Memory: math.MaxInt64, Linger: linger, SizeOf: sizeOf}
	if scheme == sideSteps {
		cfg.Router, cfg.Variant = "kad", func(env overlay.Env, names overlay.Names) overlay.Router {
			without := kad.Defaults(cfg.Cache)
			without.Homes = 0
			return kad.New(without, env, names)
		}
	}
	n := &network{
		Network: simhost.New(p.links(seed), cfg), params: p, seats: make([]*simhost.Host, p.Nodes),
		names: make([]name, p.Names), signature: make([]byte, signedSize),
	}
	for i := range n.names {
		n.names[i].key = overlay.KeyAt(overlay.Mix(seed<<32 + uint64(i) + 1))
	}
	n.Sending = func(from *simhost.Host, key overlay.Key) { sent.count(n.Now(), from.Node, key, from.Keeps(key)) }
	return n
}

func (p Params) links(seed uint64) sim.Config {
	delay := time.Duration(p.Delay * float64(time.Millisecond))
	return sim.Config{Seed: seed, Delay: delay, Jitter: p.Jitter, Loss: p.Loss, Connections: p.Handshakes}
}

func (n *network) simulator() *sim.Network { return n.Network.Network }

func (n *network) join(seat, through int) *sim.Node {
	if old := n.seats[seat]; old != nil {
		old.Crash()
	}
	n.seats[seat] = n.Join(n.seats[through])
	return n.seats[seat].Node
}

func (n *network) read(seat, publisher int, keys []overlay.Key, arrived func(block int, ok bool)) {
	reader := fetch.NewReader(keys[0])
	if n.params.ByName {
		reader = fetch.NewReader(keys[0], n.seats[publisher].Peer)
	}
	for i, key := range keys {
		n.seats[seat].Get(reader, key, false, func(r overlay.Result) { arrived(i, r.Err == nil) })
	}
}

func (n *network) publish(number int) {
	name, publisher := &n.names[number], n.seats[number%n.params.publishers()]
	name.version++
	record := &overlay.Record{Name: name.key, Signed: n.signature, Version: name.version, Publisher: publisher.Peer}
	publisher.Begin(func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
		publisher.Stack.Publish(now, id, record, nil, out)
	}, func(overlay.Result) {})
}

// resolve reports whether the answer was at least the version that was newest when it began.
func (n *network) resolve(seat, number int, then func(ok, fresh bool)) {
	asker, name := n.seats[seat], n.names[number]
	asker.Begin(func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
		asker.Stack.Resolve(now, id, name.key, overlay.Guarantee{}, out)
	}, func(r overlay.Result) { then(r.Err == nil, r.Err == nil && r.Copy.Record.Version >= name.version) })
}
