package mesh

import (
	"slices"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// The directory's bounds. Past them, the peer longest unused is forgotten.
const (
	maxMet   = 4096
	maxHeard = 16384
)

// directory knows where peers can be dialled. What a peer said of itself is
// kept apart from hearsay, so that no amount of hearsay displaces it.
type directory struct {
	self overlay.Peer

	mu    sync.Mutex
	met   *simplelru.LRU[overlay.Peer, peer.AddrInfo]
	heard *simplelru.LRU[overlay.Peer, peer.AddrInfo]
}

func newDirectory(self peer.ID) *directory {
	// NewLRU fails only if its size is not positive.
	met, _ := simplelru.NewLRU[overlay.Peer, peer.AddrInfo](maxMet, nil)
	heard, _ := simplelru.NewLRU[overlay.Peer, peer.AddrInfo](maxHeard, nil)
	return &directory{self: names.PeerOf(self), met: met, heard: heard}
}

// meet records a member's own word, in place of all that was known of it.
func (d *directory) meet(info peer.AddrInfo) {
	p := names.PeerOf(info.ID)
	d.mu.Lock()
	defer d.mu.Unlock()
	d.met.Add(p, info)
	d.heard.Remove(p)
}

// hear records hearsay, newest first. local says that it comes from this machine.
func (d *directory) hear(info peer.AddrInfo, local bool) {
	p, addrs := names.PeerOf(info.ID), dialable(info.Addrs, local)
	if p == d.self || len(addrs) == 0 {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	met, wasMet := d.met.Get(p)
	heard, wasHeard := d.heard.Get(p)
	if wasMet && met.ID != info.ID || wasHeard && heard.ID != info.ID {
		return
	}
	d.heard.Add(p, peer.AddrInfo{ID: info.ID, Addrs: firstFew(dialable(append(addrs, heard.Addrs...), true))})
}

// lookup returns every address worth trying. Hearsay is among them even for a
// peer that has been met, which may have moved since.
func (d *directory) lookup(p overlay.Peer) (peer.AddrInfo, bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	met, wasMet := d.met.Get(p)
	heard, wasHeard := d.heard.Get(p)
	if !wasMet {
		return heard, wasHeard
	}
	return peer.AddrInfo{ID: met.ID, Addrs: dialable(slices.Concat(met.Addrs, heard.Addrs), true)}, true
}

// card returns what to tell others about p: its own word, if there is any.
func (d *directory) card(p overlay.Peer) (wire.Card, bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	info, _ := d.met.Get(p)
	if len(info.Addrs) == 0 {
		info, _ = d.heard.Get(p)
	}
	return wire.Card(info), len(info.Addrs) > 0
}
