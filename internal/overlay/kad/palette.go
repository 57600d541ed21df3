package kad

import (
	"math/bits"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// peersPerColor is the room in a palette for each colour.
const peersPerColor = 4

// palette maps each colour to peers that have it. It is fed from the buckets,
// and by gossip where they have no peer of a colour (Shades, §4.2.2).
type palette struct {
	colors int
	slots  []overlay.Peer // peersPerColor for each colour, filled from the front
	// lacking has a bit for each colour with no peer, and is nil if there is
	// none. Messages share it, so it is replaced and never changed.
	lacking []uint64
}

func newPalette(colors int) palette {
	p := palette{colors: colors, slots: make([]overlay.Peer, colors*peersPerColor)}
	for color := range colors {
		p.setLacking(color, true)
	}
	return p
}

// colorOf is the colour of a peer or of a key's point.
func (p *palette) colorOf(point uint64) int {
	color, _ := bits.Mul64(overlay.Mix(point), uint64(p.colors))
	return int(color)
}

func (p *palette) of(color int) []overlay.Peer {
	row := p.slots[color*peersPerColor:][:peersPerColor:peersPerColor]
	for i, peer := range row {
		if peer == overlay.Nobody {
			return row[:i]
		}
	}
	return row
}

// add puts peer in, unless its colour has limit peers already.
func (p *palette) add(peer overlay.Peer, limit int) {
	color := p.colorOf(uint64(peer))
	row := p.of(color)
	if len(row) >= limit || slices.Contains(row, peer) {
		return
	}
	row[:len(row)+1][len(row)] = peer
	if len(row) == 0 {
		p.setLacking(color, false)
	}
}

func (p *palette) remove(peer overlay.Peer) {
	color := p.colorOf(uint64(peer))
	row := p.of(color)
	if i := slices.Index(row, peer); i >= 0 && len(slices.Delete(row, i, i+1)) == 0 {
		p.setLacking(color, true)
	}
}

func (p *palette) setLacking(color int, lacks bool) {
	next := make([]uint64, (p.colors+63)/64)
	copy(next, p.lacking)
	next[color/64] &^= 1 << (color % 64)
	if lacks {
		next[color/64] |= 1 << (color % 64)
	} else if slices.Max(next) == 0 {
		next = nil
	}
	p.lacking = next
}

// closest is the peer of the point's colour that is closest to it, or Nobody.
func (p *palette) closest(point uint64) overlay.Peer {
	best := overlay.Nobody
	for _, peer := range p.of(p.colorOf(point)) {
		if best == overlay.Nobody || distance(peer, point) < distance(best, point) {
			best = peer
		}
	}
	return best
}

// supply appends a peer for each colour in another palette's bitmap, until peers
// is full. Different values of turn begin at different colours, and pick
// different peers.
func (p *palette) supply(peers []overlay.Peer, lacking []uint64, turn int) []overlay.Peer {
	words := min(len(lacking), (p.colors+63)/64)
	for i := range words {
		w := (i + turn) % words
		for set := bits.RotateLeft64(lacking[w], -turn); set != 0 && len(peers) < cap(peers); set &= set - 1 {
			color := w*64 + (bits.TrailingZeros64(set)+turn)%64
			if color >= p.colors {
				continue
			}
			if row := p.of(color); len(row) > 0 {
				peers = append(peers, row[turn%len(row)])
			}
		}
	}
	return peers
}

// standIn picks the peer that caches a key when no peer has its colour. It is
// rendezvous hashing, so peers that know the same others agree, and each gets an
// even share. The answer may be self.
func (p *palette) standIn(point uint64, self overlay.Peer) overlay.Peer {
	best, highest := self, overlay.Mix(distance(self, point))
	for _, peer := range p.slots {
		if weight := overlay.Mix(distance(peer, point)); peer != overlay.Nobody && weight > highest {
			best, highest = peer, weight
		}
	}
	return best
}
