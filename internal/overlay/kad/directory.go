package kad

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// directory is the pointers that this peer stores because it is close to their keys.
type directory struct {
	index    cache.Index[overlay.Key]
	listings []listing
	swept    int
}

type listing struct {
	key     overlay.Key
	keepers []keeper // in order of first listing
}

type keeper struct {
	peer   overlay.Peer
	lapses overlay.Time
}

func (d *directory) find(key overlay.Key) (listing int, ok bool) {
	return d.index.Find(key, func(i int) bool { return d.listings[i].key == key })
}

func (d *directory) put(now overlay.Time, key overlay.Key, k keeper) {
	i, listed := d.find(key)
	if !listed {
		if len(d.listings) == maxListings {
			return
		}
		i = len(d.listings)
		d.index.Insert(key, i)
		d.listings = append(d.listings, listing{key: key})
	}
	l := &d.listings[i]
	l.prune(now)
	if old := slices.IndexFunc(l.keepers, func(old keeper) bool { return old.peer == k.peer }); old >= 0 {
		l.keepers[old].lapses = max(k.lapses, l.keepers[old].lapses)
		return
	}
	// Half the room is for those of longest standing, so that a stream of
	// short-lived keepers cannot push a publisher out.
	if len(l.keepers) == maxKeepers {
		l.keepers = slices.Delete(l.keepers, maxKeepers/2, maxKeepers/2+1)
	}
	l.keepers = append(l.keepers, k)
}

func (l *listing) prune(now overlay.Time) {
	l.keepers = slices.DeleteFunc(l.keepers, func(k keeper) bool { return k.lapses <= now })
}

// keepers lists who keeps key, leaving out self: what this peer keeps it knows
// at first hand.
func (d *directory) keepers(now overlay.Time, key overlay.Key, self overlay.Peer) (peers []overlay.Peer) {
	i, listed := d.find(key)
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
		d.listings[d.swept].prune(now)
		if gone := d.listings[d.swept]; len(gone.keepers) == 0 {
			d.index.Delete(gone.key, d.swept)
			last := len(d.listings) - 1
			if d.swept < last {
				d.index.Move(d.listings[last].key, last, d.swept)
				d.listings[d.swept] = d.listings[last]
			}
			d.listings = slices.Delete(d.listings, last, last+1)
		}
	}
}
