package kad

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// directory is the pointers that this peer stores because it is close to their keys.
type directory struct {
	index    map[overlay.Key]int32
	listings []listing
	swept    int
}

type listing struct {
	key     overlay.Key
	keepers []keeper // the latest to lapse first
}

type keeper struct {
	peer   overlay.Peer
	lapses overlay.Time
}

func (d *directory) put(key overlay.Key, k keeper) {
	i, listed := d.index[key]
	if !listed {
		if len(d.listings) == maxListings {
			return
		}
		if d.index == nil {
			d.index = map[overlay.Key]int32{}
		}
		i = int32(len(d.listings))
		d.index[key] = i
		d.listings = append(d.listings, listing{key: key})
	}
	keepers := d.listings[i].keepers
	if old := slices.IndexFunc(keepers, func(old keeper) bool { return old.peer == k.peer }); old >= 0 {
		k.lapses = max(k.lapses, keepers[old].lapses)
		keepers = slices.Delete(keepers, old, old+1)
	}
	at := 0
	for at < len(keepers) && keepers[at].lapses > k.lapses {
		at++
	}
	keepers = slices.Insert(keepers, at, k)
	d.listings[i].keepers = keepers[:min(len(keepers), maxKeepers)]
}

// keepers lists who keeps key, leaving out self: what this peer keeps it knows
// at first hand.
func (d *directory) keepers(now overlay.Time, key overlay.Key, self overlay.Peer) (peers []overlay.Peer) {
	i, listed := d.index[key]
	if !listed {
		return nil
	}
	for _, k := range d.listings[i].keepers {
		if k.lapses > now && k.peer != self {
			peers = append(peers, k.peer)
		}
	}
	return peers
}

// sweep looks over the next few listings, and drops those that have lapsed.
func (d *directory) sweep(now overlay.Time) {
	for range min(len(d.listings), storeBatch) {
		d.swept = (d.swept + 1) % len(d.listings)
		if gone := d.listings[d.swept]; gone.keepers[0].lapses <= now {
			last := d.listings[len(d.listings)-1]
			d.listings[d.swept], d.index[last.key] = last, int32(d.swept)
			d.listings = d.listings[:len(d.listings)-1]
			delete(d.index, gone.key)
		}
	}
}
