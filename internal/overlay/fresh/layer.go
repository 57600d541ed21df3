// Package fresh keeps names fresh, as a layer over any router.
//
// Whoever answers a query for a name takes the asker as a child, so the peers that
// hold a name form a tree under its publisher, and a new version flows down that
// tree in a network delay. The scheme is from Forsyth, "Providing Freshness for
// Cached Data in Unstructured Peer-to-Peer Systems" (Waterloo, 2013), chapter 3,
// with four faults mended:
//
//   - A version never falls, in the path cache either: see raise.
//   - However a peer learns of a version, it tells its children: see learn.
//   - Each peer knows its ancestors, and takes no descendant as parent: see considerParent.
//   - Every request ends, found or not: see proceed.
package fresh

import (
	"iter"
	"math/rand/v2"
	"time"

	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Config sets up a layer.
type Config struct {
	// DataCache is how many names a peer holds records for, besides those that it
	// published, follows or holds as replicas.
	DataCache int
	// PathCache is how many more it remembers only its place in the tree for, so
	// that evicting a record does not cut off the peers below.
	PathCache int
	// DataEviction and PathEviction pick the victims of the two.
	DataEviction, PathEviction Eviction
	// Hints also uses the path cache for names whose trees this peer is not in, for a
	// router that steers by [Layer.Guide].
	Hints bool
	// OldVersions is how many superseded records a peer keeps for each name.
	OldVersions int
	// MaxChildren bounds the updates that a peer sends for one version.
	MaxChildren int
	// Timeout is how long a peer has to answer.
	Timeout time.Duration
	// Heartbeat is how often a parent shows its children that it is alive. The peers of
	// one network must agree on it. Zero means no heartbeats.
	Heartbeat time.Duration

	// baseline, if set, replaces parts of the layer for the lab.
	baseline func(*Layer) scheme
}

// scheme is the parts of the layer that a baseline may replace. [Layer] implements it, and
// calls these methods through its scheme field.
type scheme interface {
	overlay.Names
	dispatch(now overlay.Time, in overlay.Inbound, out *overlay.Outbox)
	lose(now overlay.Time, peer overlay.Peer, out *overlay.Outbox)
	push(now overlay.Time, e *entry, record *overlay.Record, out *overlay.Outbox)
	judge(w *waiter, e *entry) (*overlay.Record, queryKey, error)
	query(search queryKey) overlay.Query
	found(now overlay.Time, pq *pendingQuery, r overlay.Result, out *overlay.Outbox)
	leaveTree(e *entry, out *overlay.Outbox)
	depth(e *entry) int
}

// Defaults is what a live node runs.
func Defaults() Config {
	return Config{
		DataCache: 2048, PathCache: 8192, OldVersions: 10, MaxChildren: 32,
		Timeout: time.Second, Heartbeat: 3 * time.Second,
	}
}

const (
	maxDepth         = 64    // of the update tree
	maxReplicas      = 16384 // names held for the router's sake; past it, the least used are merely cached
	maxWaiters       = 8192  // requests that wait for the network
	maxMarks         = 1024  // in one HeartbeatAck
	askAttempts      = 3
	missedHeartbeats = 3 // before a link is given up
	// ackEvery is how many heartbeats a child that agrees may leave unanswered. A silent child
	// costs its parent little, and answers were half of an idle network's messages.
	ackEvery = 8
	// A parent with more children than heartbeatsAtOnce leaves out heartbeats that have no news,
	// and sends each child at least every maxStride-th.
	heartbeatsAtOnce = 16
	maxStride        = ackEvery
	// republishAfter is how often a record is placed again, by whoever holds it. A peer places
	// at most one in each republishPace.
	republishAfter = time.Hour
	republishPace  = 2 * time.Minute
	// firstPlacePause is how soon a publisher tries again after a placing that was unsure.
	firstPlacePause = 5 * time.Second
)

// ours marks the tokens and request IDs that are the layer's, not the router's or
// the driver's.
const ours = 1 << 63

// heartbeatToken is the layer's one periodic timer.
const heartbeatToken overlay.Token = ours

// Layer is one peer's freshness layer and, under it, the peer's router. It
// implements [overlay.Machine] for both, and [overlay.Names] for the router.
type Layer struct {
	cfg    Config
	self   overlay.Peer
	alone  []overlay.Peer // the lineage of a root
	rng    *rand.Rand
	router overlay.Router
	scheme scheme

	index cache.Index[overlay.Key]
	all   []*entry
	// parents has each entry's parent, packed so that a heartbeat finds its links quickly.
	parents         []overlay.Peer
	data            cache.Policy[*entry]
	path            cache.Policy[*entry]
	followed        map[overlay.Key]bool
	replicas        cache.Policy[*entry]
	evictedReplicas int64
	admissions      uint64

	met          bool // any peer
	heartbeating bool
	// downlinks has the peers that were children at the last heartbeat.
	downlinks map[overlay.Peer]*downlink

	publishers map[overlay.Peer]*publisher
	// epoch changes whenever a name that this peer publishes does, and with each run.
	epoch uint64
	// When a parked orphan may next search, and a record next be republished.
	searchAfter, republishAt overlay.Time

	// Work under way has a serial number, which is its timer's token and the ID of
	// its request to the router.
	serial   uint64
	repairs  map[uint64]*entry
	placings map[uint64]placing
	probes   map[uint64]overlay.RequestID
	pending  querySet
}

// New returns a layer over the router that newRouter makes.
func New(cfg Config, env overlay.Env, newRouter func(overlay.Names) overlay.Router) *Layer {
	l := &Layer{
		cfg: cfg, self: env.Self, alone: []overlay.Peer{env.Self}, rng: env.Rand,
		followed: map[overlay.Key]bool{}, replicas: cache.NewLRU[*entry](maxReplicas),
		serial:     uint64(env.Rand.Uint32()) << 16, // so that a reply to an earlier run matches nothing
		repairs:    map[uint64]*entry{},
		placings:   map[uint64]placing{},
		publishers: map[overlay.Peer]*publisher{},
	}
	l.epoch = l.serial << 16
	l.data, l.path = l.newCache(cfg.DataCache, cfg.DataEviction), l.newCache(cfg.PathCache, cfg.PathEviction)
	if l.scheme = l; cfg.baseline != nil {
		l.scheme = cfg.baseline(l)
	}
	l.router = newRouter(l.scheme)
	return l
}

// Router is the router under the layer, for requests about blocks.
func (l *Layer) Router() overlay.Router { return l.router }

func (l *Layer) find(name overlay.Key) *entry {
	if at, ok := l.index.Find(name, func(i int) bool { return l.all[i].name == name }); ok {
		return l.all[at]
	}
	return nil
}

func (l *Layer) nextSerial() uint64 {
	l.serial++
	return l.serial | ours
}

// Meet implements [overlay.Machine].
func (l *Layer) Meet(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	defer l.collect(now, len(out.Results), out)
	l.router.Meet(now, peer, out)
	first := !l.met
	l.met = true
	for _, e := range l.all {
		if first && e.published { // it was placed with no other peer there
			e.placePause, e.placeAfter = firstPlacePause, now.Add(2*l.cfg.Timeout)
		}
		if e.repair != nil && e.repair.stage == backingOff && e.publisher == peer {
			l.beginRound(now, e, peer, out)
		}
	}
	if p := l.publishers[peer]; p != nil {
		l.resume(now, p, overlay.Nobody, out)
	}
}

// Receive implements [overlay.Machine].
func (l *Layer) Receive(now overlay.Time, in overlay.Inbound, out *overlay.Outbox) {
	if in.From == l.self || in.From == overlay.Nobody {
		return
	}
	defer l.collect(now, len(out.Results), out)
	l.scheme.dispatch(now, in, out)
}

func (l *Layer) dispatch(now overlay.Time, in overlay.Inbound, out *overlay.Outbox) {
	switch m := in.Msg.(type) {
	case *Attach:
		l.onAttach(now, in.From, m.Name, m.Version, out)
	case *Update:
		l.onUpdate(now, in.From, m, out)
	case *Refer:
		l.onRefer(now, in.From, m, out)
	case *Leave:
		l.onLeave(now, in.From, m, out)
	case *Heartbeat:
		l.onHeartbeat(now, in.From, m, out)
	case *HeartbeatAck:
		l.onHeartbeatAck(now, in.From, m, out)
	case *Ask:
		l.onAsk(in.From, m, out)
	case *Tell:
		l.onTell(now, in.From, m, out)
	default:
		l.router.Receive(now, in, out)
	}
}

// Wake implements [overlay.Machine].
func (l *Layer) Wake(now overlay.Time, token overlay.Token, out *overlay.Outbox) {
	defer l.collect(now, len(out.Results), out)
	if token&ours == 0 {
		l.router.Wake(now, token, out)
	} else if token == heartbeatToken {
		l.heartbeat(now, out)
	} else if e := l.repairs[uint64(token)]; e != nil {
		l.repairTimedOut(now, e, out)
	} else if pq := l.pending.bySerial[uint64(token)]; pq != nil && now >= pq.deadline {
		l.queryTimedOut(now, pq, out)
	} else {
		l.endProbe(uint64(token), overlay.ErrAlone, out)
	}
}

// Down implements [overlay.Machine].
func (l *Layer) Down(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	if peer == overlay.Nobody {
		return
	}
	defer l.collect(now, len(out.Results), out)
	l.router.Down(now, peer, out)
	l.scheme.lose(now, peer, out)
}

func (l *Layer) lose(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	delete(l.downlinks, peer) // it may come back as another release
	for _, e := range l.all {
		e.removeChild(peer)
		l.lostOrRefused(now, e, peer, overlay.Nobody, out)
	}
	for _, pq := range l.pending.asking(peer) {
		l.queryTimedOut(now, pq, out)
	}
}

// collect takes the results of the layer's own requests to the router out of the
// outbox, from index i on, and acts on them. Doing so as a step ends, and not in
// a callback, means that neither the router nor the layer is ever re-entered.
func (l *Layer) collect(now overlay.Time, i int, out *overlay.Outbox) {
	for i < len(out.Results) {
		r := out.Results[i]
		if r.ID&ours == 0 {
			i++
			continue
		}
		out.Results = append(out.Results[:i], out.Results[i+1:]...)
		serial := uint64(r.ID)
		if _, placing := l.placings[serial]; !placing && r.Err == nil && r.Copy.Record == nil {
			r.Err = overlay.ErrNotFound
		}
		if p, ok := l.placings[serial]; ok {
			delete(l.placings, serial)
			l.placed(now, p, r, out)
		} else if e := l.repairs[serial]; e != nil {
			l.repairSearched(now, e, r, out)
		} else if pq := l.pending.bySerial[serial]; pq != nil {
			l.querySearched(now, pq, r, out)
		}
	}
}

// Quit implements [overlay.Machine]. The children are sent to this peer's parent.
func (l *Layer) Quit(now overlay.Time, out *overlay.Outbox) {
	l.router.Quit(now, out)
	for len(l.all) > 0 {
		l.drop(l.all[len(l.all)-1], out)
	}
}

// TreePosition is a peer's place in a name's update tree.
type TreePosition struct {
	Name     overlay.Key
	Version  uint64
	Record   *overlay.Record // nil if the name is only in the path cache
	Parent   overlay.Peer    // Nobody at the publisher, and at an orphan
	Depth    int
	Children int
	Rooted   bool // as far as this peer knows, the publisher's updates reach it
}

func (l *Layer) depth(e *entry) int { return len(e.lineage) - 1 }

// Upstream returns a name's publisher, and this peer's parent. Either is Nobody if unknown.
func (l *Layer) Upstream(name overlay.Key) (publisher, parent overlay.Peer) {
	if e := l.find(name); e != nil {
		return e.publisher, e.parent
	}
	return overlay.Nobody, overlay.Nobody
}

// TreePositions yields this peer's place in every tree that it is part of.
func (l *Layer) TreePositions() iter.Seq[TreePosition] {
	return func(yield func(TreePosition) bool) {
		for _, e := range l.all {
			if !e.hint && !yield(TreePosition{e.name, e.version, e.record, e.parent, l.scheme.depth(e), len(e.children), e.rooted()}) {
				return
			}
		}
	}
}
