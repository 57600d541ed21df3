package mesh

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"

	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// The directory's bounds. Past them, the peer longest unused is forgotten.
const (
	maxMet   = 4096
	maxHeard = 16384
)

// directory knows where peers can be dialled. Those that this node has met, or was
// given by its user, are kept apart, so that no amount of hearsay displaces them.
type directory struct {
	self   overlay.Peer
	secret atomic.Pointer[Secret] // for whose tag peer records are signed; it changes under mu

	mu    sync.Mutex
	met   *simplelru.LRU[overlay.Peer, *entry]
	heard *simplelru.LRU[overlay.Peer, *entry]
	lent  map[overlay.Peer][]*[]multiaddr.Multiaddr // for the dials under way
}

type entry struct {
	id peer.ID
	// addrs are at first hand: from a hello, an invite or the home.
	addrs []multiaddr.Multiaddr
	// record is the newest, verified. It has no signature if none has come.
	record wire.PeerRecord
	// introducers are the first member that passed the peer record on, and the latest other.
	introducers [2]overlay.Peer
	pace        callPace
}

func newDirectory(self peer.ID, secret Secret) *directory {
	// NewLRU fails only if its size is not positive.
	met, _ := simplelru.NewLRU[overlay.Peer, *entry](maxMet, nil)
	heard, _ := simplelru.NewLRU[overlay.Peer, *entry](maxHeard, nil)
	d := &directory{self: names.PeerOf(self), met: met, heard: heard, lent: map[overlay.Peer][]*[]multiaddr.Multiaddr{}}
	d.secret.Store(&secret)
	return d
}

// changeSecret drops every peer record, since members would now take them for forgeries.
func (d *directory) changeSecret(secret Secret) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.secret.Store(&secret)
	d.heard.Purge()
	for _, e := range d.met.Values() {
		e.record = wire.PeerRecord{}
	}
}

// find needs mu.
func (d *directory) find(p overlay.Peer) (*entry, bool) {
	if e, ok := d.met.Get(p); ok {
		return e, true
	}
	return d.heard.Get(p)
}

// get returns a copy of what is known of p, which may be nothing.
func (d *directory) get(p overlay.Peer) entry {
	d.mu.Lock()
	defer d.mu.Unlock()
	if e, ok := d.find(p); ok {
		return *e
	}
	return entry{}
}

// meet records a member's hello, in place of all that was known of it.
func (d *directory) meet(record wire.PeerRecord, addrs []multiaddr.Multiaddr) {
	p := names.PeerOf(record.ID)
	d.mu.Lock()
	defer d.mu.Unlock()
	d.met.Add(p, &entry{id: record.ID, addrs: addrs, record: record})
	d.heard.Remove(p)
}

// remember records addresses that this node's user vouches for. They are not passed on.
func (d *directory) remember(info peer.AddrInfo) {
	p := names.PeerOf(info.ID)
	d.mu.Lock()
	defer d.mu.Unlock()
	e, known := d.find(p)
	if !known || e.id != info.ID {
		e = &entry{id: info.ID}
	}
	e.addrs = firstFew(dialable(slices.Concat(info.Addrs, e.addrs), true))
	d.met.Add(p, e)
	d.heard.Remove(p)
}

// hear stores a peer record that a member passed on. local says that the member is on this
// machine. Only a peer record that is newer than the one held costs a signature check.
func (d *directory) hear(record wire.PeerRecord, from overlay.Peer, local bool) error {
	p := names.PeerOf(record.ID)
	if p == d.self {
		return nil
	}
	secret, verified := d.secret.Load(), record.Issued > d.get(p).record.Issued
	if verified {
		if err := record.Verify(secret.tag()); err != nil {
			return err
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	verified = verified && secret == d.secret.Load()
	e, known := d.find(p)
	if !known {
		if !verified {
			return nil
		}
		e = &entry{id: record.ID}
		d.heard.Add(p, e)
	}
	switch {
	case e.id != record.ID:
	case verified && record.Issued > e.record.Issued:
		record.Afar = record.Afar || !local
		e.record, e.introducers = record, [2]overlay.Peer{from}
	case from != e.introducers[0]:
		e.introducers[1] = from
	}
	return nil
}

// lookup returns every address worth trying. Those of a newer record are among them even for a
// peer that has been met, which may have moved since.
func (d *directory) lookup(p overlay.Peer) peer.AddrInfo {
	e := d.get(p)
	onCard := dialable(e.record.Info().Addrs, !e.record.Afar)
	addrs := dialable(slices.Concat(e.addrs, onCard), true)
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, lent := range d.lent[p] {
		addrs = append(addrs, *lent...)
	}
	return peer.AddrInfo{ID: e.id, Addrs: addrs}
}

// lend adds addresses that are good for a moment only, until the returned function is called.
func (d *directory) lend(p overlay.Peer, addrs []multiaddr.Multiaddr) (done func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.lent[p] = append(d.lent[p], &addrs)
	return func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		if d.lent[p] = slices.DeleteFunc(d.lent[p], func(other *[]multiaddr.Multiaddr) bool { return other == &addrs }); len(d.lent[p]) == 0 {
			delete(d.lent, p)
		}
	}
}

// record returns what to tell others about p.
func (d *directory) record(p overlay.Peer) (wire.PeerRecord, bool) {
	record := d.get(p).record
	return record, record.Signature != nil
}
