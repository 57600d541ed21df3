package kad

import (
	"math/bits"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// classTable files peers by class, and fills its empty classes by gossip: a request
// carries a bitmap of them, and the reply a peer for some (Shades, §4.2.2). The
// palette and the grid are class tables.
type classTable struct {
	classes, width int
	// scattered says that a class is a colour, spread over the key space, and not a
	// range of it.
	scattered bool
	slots     []overlay.Peer // width for each class, filled from the front
	// lacking has a bit for each empty class, and is nil if there is none. Messages
	// share it, so it is replaced and never changed.
	lacking []uint64
}

// peersPerColor is the room in a palette for each colour.
const peersPerColor = 4

func newPalette(colors int) classTable { return newClassTable(colors, peersPerColor, true) }

// newGrid divides the key space into equal cells, with one peer for each.
func newGrid(cells int) classTable { return newClassTable(cells, 1, false) }

func newClassTable(classes, width int, scattered bool) classTable {
	r := classTable{classes: classes, width: width, scattered: scattered, slots: make([]overlay.Peer, classes*width)}
	if classes > 0 {
		r.lacking = make([]uint64, (classes+63)/64)
	}
	for class := range classes {
		r.lacking[class/64] |= 1 << (class % 64)
	}
	return r
}

// classOf is the class of a peer or of a key's point.
func (r *classTable) classOf(point uint64) int {
	if r.scattered {
		return color(point, r.classes)
	}
	return cell(point, r.classes)
}

func color(point uint64, colors int) int { return cell(overlay.Mix(point), colors) }

func cell(point uint64, cells int) int {
	i, _ := bits.Mul64(point, uint64(cells))
	return int(i)
}

func (r *classTable) of(class int) []overlay.Peer {
	if class >= r.classes {
		return nil
	}
	row := r.slots[class*r.width:][:r.width:r.width]
	for i, peer := range row {
		if peer == overlay.Nobody {
			return row[:i]
		}
	}
	return row
}

// like is the peers of the point's class.
func (r *classTable) like(point uint64) []overlay.Peer { return r.of(r.classOf(point)) }

func (r *classTable) has(peer overlay.Peer) bool { return slices.Contains(r.like(uint64(peer)), peer) }

// add puts peer in, unless its class has limit peers already, and reports whether it did.
func (r *classTable) add(peer overlay.Peer, limit int) bool {
	class := r.classOf(uint64(peer))
	row := r.of(class)
	if len(row) >= min(limit, cap(row)) || slices.Contains(row, peer) {
		return false
	}
	row[:len(row)+1][len(row)] = peer
	if len(row) == 0 {
		r.setLacking(class, false)
	}
	return true
}

func (r *classTable) remove(peer overlay.Peer) {
	class := r.classOf(uint64(peer))
	row := r.of(class)
	if i := slices.Index(row, peer); i >= 0 && len(slices.Delete(row, i, i+1)) == 0 {
		r.setLacking(class, true)
	}
}

func (r *classTable) setLacking(class int, lacks bool) {
	next := make([]uint64, (r.classes+63)/64)
	copy(next, r.lacking)
	next[class/64] &^= 1 << (class % 64)
	if lacks {
		next[class/64] |= 1 << (class % 64)
	} else if slices.Max(next) == 0 {
		next = nil
	}
	r.lacking = next
}

// closest is the peer of the point's class that is closest to it, or Nobody.
func (r *classTable) closest(point uint64) overlay.Peer {
	best := overlay.Nobody
	for _, peer := range r.like(point) {
		if isCloser(peer, best, point) {
			best = peer
		}
	}
	return best
}

// supply appends up to limit peers, each of a class in another class table's bitmap.
// Different values of turn begin at different classes, and pick different peers.
func (r *classTable) supply(peers []overlay.Peer, limit int, lacking []uint64, turn int) []overlay.Peer {
	words := min(len(lacking), (r.classes+63)/64)
	for i := 0; i < words && limit > 0; i++ {
		w := (i + turn) % words
		set := lacking[w]
		if r.lacking != nil {
			set &^= r.lacking[w]
		}
		for set = bits.RotateLeft64(set, -turn); set != 0 && limit > 0; set &= set - 1 {
			if row := r.of(w*64 + (bits.TrailingZeros64(set)+turn)%64); len(row) > 0 {
				peers = append(peers, row[turn%len(row)])
				limit--
			}
		}
	}
	return peers
}
