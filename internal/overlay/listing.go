package overlay

import (
	"bytes"
	"iter"
	"slices"
	"time"
)

// Pointer says who keeps a block.
type Pointer struct {
	Key     Key    `cbor:"1,keyasint"`
	Keeper  Peer   `cbor:"2,keyasint"`
	Seconds uint32 `cbor:"3,keyasint"` // until it lapses
}

// A keeper sends its pointers again twice before they lapse.
const (
	RepublishAfter = 12 * time.Hour
	PointerLife    = 36 * time.Hour
)

// MaxKeepers is how many keepers a [Listing] has room for.
const MaxKeepers = 16

// NewPointer returns a pointer with all its life ahead of it.
func NewPointer(key Key, keeper Peer) Pointer {
	return Pointer{key, keeper, uint32(PointerLife / time.Second)}
}

// Listing is the keepers of one block, in the order in which they were first listed.
type Listing []listed

type listed struct {
	peer   Peer
	lapses Time
}

// With returns the listing with a pointer's keeper added or renewed.
func (l Listing) With(now Time, p Pointer) Listing {
	lapses := now.Add(min(time.Duration(p.Seconds)*time.Second, PointerLife))
	l = l.Pruned(now)
	if old := slices.IndexFunc(l, func(k listed) bool { return k.peer == p.Keeper }); old >= 0 {
		l[old].lapses = max(lapses, l[old].lapses)
		return l
	}
	// Half the room is for those of longest standing, so that a stream of short-lived
	// keepers cannot push a publisher out.
	if len(l) == MaxKeepers {
		l = slices.Delete(l, MaxKeepers/2, MaxKeepers/2+1)
	}
	return append(l, listed{p.Keeper, lapses})
}

// Pruned returns the listing without the keepers that have lapsed.
func (l Listing) Pruned(now Time) Listing {
	return slices.DeleteFunc(l, func(k listed) bool { return k.lapses <= now })
}

// Keepers lists the keepers but for self: what a peer keeps it knows at first hand.
func (l Listing) Keepers(now Time, self Peer) (peers []Peer) {
	for _, k := range l {
		if k.lapses > now && k.peer != self && k.peer != Nobody {
			peers = append(peers, k.peer)
		}
	}
	return peers
}

// Pointers yields the listing for key as pointers to pass on.
func (l Listing) Pointers(now Time, key Key) iter.Seq[Pointer] {
	return func(yield func(Pointer) bool) {
		for _, k := range l {
			if k.lapses > now && !yield(Pointer{key, k.peer, uint32(k.lapses.Sub(now) / time.Second)}) {
				return
			}
		}
	}
}

// CompareKeys orders keys by their bytes, and so by their points.
func CompareKeys(a, b Key) int { return bytes.Compare(a[:], b[:]) }
