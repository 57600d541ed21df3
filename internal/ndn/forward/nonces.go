package forward

import (
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// A dead nonce is remembered for deadNonceLife at least, unless maxDeadNonces more
	// die in that time.
	deadNonceLife = 6 * time.Second
	maxDeadNonces = 1 << 15
)

// deadNonces stops a loop that outlasts its PIT entry, by remembering the Interests that were
// sent and that the store could not answer if they came back. It forgets a generation at a time.
type deadNonces struct {
	young, old map[uint64]struct{}
	turnover   overlay.Time
}

func nonceKey(name packet.Name, nonce uint32) uint64 { return Hash(name) ^ uint64(nonce) }

func (d *deadNonces) add(now overlay.Time, name packet.Name, nonce uint32) {
	d.age(now)
	if d.young == nil {
		d.young = map[uint64]struct{}{}
	}
	d.young[nonceKey(name, nonce)] = struct{}{}
}

func (d *deadNonces) has(now overlay.Time, name packet.Name, nonce uint32) bool {
	if d.age(now); len(d.young)+len(d.old) == 0 {
		return false
	}
	key := nonceKey(name, nonce)
	_, young := d.young[key]
	_, old := d.old[key]
	return young || old
}

func (d *deadNonces) age(now overlay.Time) {
	if now >= d.turnover.Add(deadNonceLife) {
		d.young = nil
	}
	if now >= d.turnover || len(d.young) >= maxDeadNonces {
		d.young, d.old, d.turnover = nil, d.young, now.Add(deadNonceLife)
	}
}
