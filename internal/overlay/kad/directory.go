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
	keepers overlay.Listing
}

func (d *directory) find(key overlay.Key) (listing int, ok bool) {
	return d.index.Find(key, func(i int) bool { return d.listings[i].key == key })
}

func (d *directory) put(now overlay.Time, p overlay.Pointer) {
	i, listed := d.find(p.Key)
	if !listed {
		if i = len(d.listings); i == maxListings {
			return
		}
		d.index.Insert(p.Key, i)
		d.listings = append(d.listings, listing{key: p.Key})
	}
	d.listings[i].keepers = d.listings[i].keepers.With(now, p)
}

func (d *directory) keepers(now overlay.Time, key overlay.Key, self overlay.Peer) []overlay.Peer {
	if i, listed := d.find(key); listed {
		return d.listings[i].keepers.Keepers(now, self)
	}
	return nil
}

// sweep looks over the next few listings, and drops those that have lapsed.
func (d *directory) sweep(now overlay.Time) {
	for range min(len(d.listings), storeBatch) {
		d.swept = (d.swept + 1) % len(d.listings)
		d.listings[d.swept].keepers = d.listings[d.swept].keepers.Pruned(now)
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
