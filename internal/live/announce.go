package live

import (
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
)

// Announce makes this peer findable as the provider of these blocks, in place of the
// earlier list.
func (d *Driver) Announce(keys []overlay.Key) {
	d.post(func(now overlay.Time, out *overlay.Outbox) {
		if len(keys) > 0 || d.loop.announced {
			d.announce(now, keys, out)
		}
	})
}

func (d *Driver) announce(now overlay.Time, keys []overlay.Key, out *overlay.Outbox) {
	d.loop.announced = true
	d.loop.router.Announce(now, append(keys, fetch.AllProviders), out)
}

// declareProvider makes this peer findable before the list of what it keeps is ready.
func (d *Driver) declareProvider(now overlay.Time, out *overlay.Outbox) {
	if !d.loop.announced {
		d.announce(now, nil, out)
	}
}
