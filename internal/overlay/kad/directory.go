package kad

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// directory is the provider records that this peer stores because it is close to their keys.
type directory struct {
	index cache.Index[overlay.Key]
	sets  []providerEntry
	swept int
	// overflows counts the records that found it full.
	overflows int64
}

type providerEntry struct {
	key       overlay.Key
	providers overlay.ProviderSet
}

func (d *directory) find(key overlay.Key) (at int, ok bool) {
	return d.index.Find(key, func(i int) bool { return d.sets[i].key == key })
}

func (d *directory) put(now overlay.Time, p overlay.ProviderRecord) {
	i, ok := d.find(p.Key)
	if !ok {
		if i = len(d.sets); i == maxProviderSets {
			d.overflows++
			return
		}
		d.index.Insert(p.Key, i)
		d.sets = append(d.sets, providerEntry{key: p.Key})
	}
	d.sets[i].providers = d.sets[i].providers.With(now, p)
}

func (d *directory) providers(now overlay.Time, key overlay.Key, self overlay.Peer) []overlay.Peer {
	if i, ok := d.find(key); ok {
		return d.sets[i].providers.Providers(now, self)
	}
	return nil
}

// sweep looks over the next few provider sets, and drops those that have expired.
func (d *directory) sweep(now overlay.Time) {
	for range min(len(d.sets), storeBatch) {
		d.swept = (d.swept + 1) % len(d.sets)
		d.sets[d.swept].providers = d.sets[d.swept].providers.Pruned(now)
		if gone := d.sets[d.swept]; len(gone.providers) == 0 {
			d.index.Delete(gone.key, d.swept)
			last := len(d.sets) - 1
			if d.swept < last {
				d.index.Move(d.sets[last].key, last, d.swept)
				d.sets[d.swept] = d.sets[last]
			}
			d.sets = slices.Delete(d.sets, last, last+1)
		}
	}
}
