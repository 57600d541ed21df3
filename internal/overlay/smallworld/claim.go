package smallworld

import (
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// directory is the routes that a peer of the ring holds. Like the datastore it clusters:
// when it is full, the key furthest from the seed goes.
type directory struct {
	order *cache.Ranked[overlay.Key]
	sets  map[overlay.Key]overlay.ProviderSet
	// overflows counts the routes that found it full.
	overflows int64

	// What is still to be sent, in batches: this peer's own keys, and routes whose
	// holders have changed between the members before and after.
	unclaimed, unsettled []overlay.Key
	before, after        []overlay.Peer
	changed, armed       bool

	claimedAt overlay.Time
	reclaimIn time.Duration
}

func newDirectory(capacity int, rank func(overlay.Key) uint64) directory {
	return directory{order: cache.NewRanked(int64(max(capacity, 0)), rank), sets: map[overlay.Key]overlay.ProviderSet{}}
}

func (d *directory) providers(now overlay.Time, key overlay.Key) []overlay.Peer {
	return d.sets[key].Providers(now, overlay.Nobody)
}

func (n *Node) file(now overlay.Time, route overlay.ProviderRecord) {
	d := &n.directory
	full := d.order.Len() >= n.cfg.Table-n.cfg.Links
	if full && !d.order.Has(route.Key) {
		d.overflows++
	}
	if route.Provider == overlay.Nobody || full && !d.order.Has(route.Key) && n.fromSeed(route.Key) > d.order.Last() {
		return
	}
	var evicted []overlay.Key
	if d.order.Add(route.Key, 1, &evicted) {
		d.sets[route.Key] = d.sets[route.Key].With(now, route)
	}
	for _, key := range evicted {
		delete(d.sets, key)
	}
}

// Announce implements [overlay.Router].
func (n *Node) Announce(now overlay.Time, keys []overlay.Key, out *overlay.Outbox) {
	slices.SortFunc(keys, overlay.CompareKeys)
	added := slices.DeleteFunc(slices.Clone(keys), func(key overlay.Key) bool {
		_, known := slices.BinarySearchFunc(n.own, key, overlay.CompareKeys)
		return known
	})
	n.own = keys
	n.store.Resize(n.capacity(), &out.Evictions)
	if !n.hasRing() {
		for _, key := range added {
			n.originate(now, &relay{query: overlay.Query{Key: key}, source: n.self, htl: n.cfg.InsertHTL}, out)
		}
		return
	}
	if d := &n.directory; len(added) > 0 {
		if d.unclaimed = append(d.unclaimed, added...); len(d.unclaimed) > len(keys) {
			d.unclaimed = slices.Clone(keys)
		}
		n.claimSome(now, out)
	}
}

// Place implements [overlay.Router].
func (n *Node) Place(now overlay.Time, id overlay.RequestID, record *overlay.Record, out *overlay.Outbox) {
	holders := n.nearestOf(n.members(), record.Name.Point(), replicas)
	var batches claimBatches
	n.route(now, &Claim{Records: []*overlay.Record{record}}, false, &batches, out)
	out.Finish(overlay.Result{ID: id, Key: record.Name, Has: slices.Contains(holders, n.self)})
}

func (n *Node) onClaim(now overlay.Time, m *Claim, out *overlay.Outbox) {
	var batches claimBatches
	n.route(now, m, true, &batches, out)
}

// route sends each part of a claim toward its key, or stores it here and on the peers
// beside if there is no nearer link. hold is false for this peer's own records.
func (n *Node) route(now overlay.Time, m *Claim, hold bool, batches *claimBatches, out *overlay.Outbox) {
	members := n.members()
	// place returns where a part goes next, and whether it stays here too.
	place := func(point uint64) (to []overlay.Peer, stays bool) {
		if m.Final {
			return nil, true
		}
		near := n.nearestOf(members, point, replicas)
		if near[0] != n.self {
			return near[:1], false
		}
		return near[1:], true
	}
	for _, route := range m.Routes {
		to, stays := place(route.Key.Point())
		if stays {
			n.file(now, route)
		}
		for _, peer := range to {
			claim := batches.to(peer, stays, out)
			claim.Routes = append(claim.Routes, route)
		}
	}
	for _, record := range m.Records {
		to, stays := place(record.Name.Point())
		if stays && hold {
			n.names.Hold(now, record, true, out)
		}
		for _, peer := range to {
			claim := batches.to(peer, stays, out)
			claim.Records = append(claim.Records, record)
		}
	}
}

// claimBatches is the claims that one step is filling. They are already in the outbox, which
// the driver reads only after the step.
type claimBatches map[address]*Claim

type address struct {
	peer  overlay.Peer
	final bool
}

func (p *claimBatches) to(peer overlay.Peer, final bool, out *overlay.Outbox) *Claim {
	claim := (*p)[address{peer, final}]
	if claim == nil || len(claim.Routes)+len(claim.Records) >= claimBatch {
		if *p == nil {
			*p = claimBatches{}
		}
		claim = &Claim{Final: final}
		(*p)[address{peer, final}] = claim
		out.Send(peer, claim)
	}
	return claim
}

// claimSome sends the next batch of this peer's own keys.
func (n *Node) claimSome(now overlay.Time, out *overlay.Outbox) {
	d, claim := &n.directory, &Claim{}
	for len(d.unclaimed) > 0 && len(claim.Routes) < 4*claimBatch {
		claim.Routes = append(claim.Routes, overlay.NewProviderRecord(d.unclaimed[0], n.self))
		d.unclaimed = d.unclaimed[1:]
	}
	if n.onClaim(now, claim, out); len(d.unclaimed) > 0 {
		n.arm(now, out)
	}
}

// reclaimIfDue claims all of this peer's keys again. Nothing acknowledges a claim, and a
// young ring misplaces some, so this comes often at first.
func (n *Node) reclaimIfDue(now overlay.Time, out *overlay.Outbox) {
	if d := &n.directory; len(n.own) > 0 && now.Sub(d.claimedAt) >= d.reclaimIn {
		d.claimedAt, d.reclaimIn = now, min(max(8*d.reclaimIn, 4*n.cfg.Upkeep), overlay.RepublishAfter)
		d.unclaimed = slices.Clone(n.own)
		n.claimSome(now, out)
	}
}

// AnnounceAgain implements [overlay.Merger].
func (n *Node) AnnounceAgain(now overlay.Time, out *overlay.Outbox) {
	n.directory.reclaimIn = 0
	n.reclaimIfDue(now, out)
}

// unsettle notes that the near links have changed, so some keys have new holders.
func (n *Node) unsettle(now overlay.Time, out *overlay.Outbox) {
	n.directory.changed, n.ring.changed = true, n.ring.turn
	n.arm(now, out)
}

func (n *Node) arm(now overlay.Time, out *overlay.Outbox) {
	if !n.directory.armed {
		n.directory.armed = true
		out.Wake(now.Add(settlePace), settleToken)
	}
}

// settle hands routes and records to the peers that have become their holders.
func (n *Node) settle(now overlay.Time, out *overlay.Outbox) {
	d := &n.directory
	d.armed = false
	var batches claimBatches
	// handOver adds a part to the claim for each new holder of point. The nearest passes
	// it on if it knows of one nearer still.
	handOver := func(point uint64, add func(*Claim)) {
		held := n.nearestOf(d.before, point, replicas)
		for i, peer := range n.nearestOf(d.after, point, replicas) {
			if peer != n.self && !slices.Contains(held, peer) {
				add(batches.to(peer, i > 0, out))
			}
		}
	}
	if d.changed && len(d.unsettled) == 0 {
		d.changed, d.before, d.after, d.unsettled = false, d.after, n.members(), d.order.Keys()
		for record := range n.names.Replicas() {
			handOver(record.Name.Point(), func(c *Claim) { c.Records = append(c.Records, record) })
		}
	}
	batch := min(len(d.unsettled), 4*claimBatch)
	for _, key := range d.unsettled[:batch] {
		handOver(key.Point(), func(c *Claim) {
			c.Routes = slices.AppendSeq(c.Routes, d.sets[key].Records(now, key))
		})
	}
	d.unsettled = d.unsettled[batch:]
	if n.claimSome(now, out); d.changed || len(d.unsettled) > 0 {
		n.arm(now, out)
	}
}
