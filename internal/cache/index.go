package cache

import (
	"hash/maphash"
	"math/bits"
)

// Index finds keys in a slice that its owner keeps. It does a map's job, in one
// flat array of eight bytes an entry. With thousands of simulated peers no table is
// in the processor's cache, and looking for an absent key here misses it once, where
// a map's levels miss it four times. The zero value is empty.
type Index[K comparable] struct {
	// A cell is 32 bits of the key's hash and then its position plus one, or else 0.
	// Probing is linear, from the cell that the hash's low bits pick.
	cells []uint64
	used  int
}

// indexSeed keeps peers from choosing keys that collide. Nothing depends on the
// cells' order, so runs are repeatable although it is random.
var indexSeed = maphash.MakeSeed()

func tagOf[K comparable](key K) uint64 { return maphash.Comparable(indexSeed, key) >> 32 }

// Find returns key's position. is reports whether the key at a position is that one.
func (x *Index[K]) Find(key K, is func(position int) bool) (position int, ok bool) {
	if x.used == 0 {
		return 0, false
	}
	tag, mask := tagOf(key), uint64(len(x.cells)-1)
	for i := tag & mask; x.cells[i] != 0; i = (i + 1) & mask {
		if position := int(uint32(x.cells[i])) - 1; x.cells[i]>>32 == tag && is(position) {
			return position, true
		}
	}
	return 0, false
}

// Insert notes the position of a key that is not in the index.
func (x *Index[K]) Insert(key K, position int) {
	x.Grow(1)
	x.used++
	x.put(tagOf(key)<<32 | uint64(position+1))
}

// Grow makes room for so many more keys.
func (x *Index[K]) Grow(keys int) {
	need := 2 * (x.used + keys)
	if need <= len(x.cells) {
		return
	}
	old := x.cells
	x.cells = make([]uint64, max(8, 1<<bits.Len(uint(need-1))))
	for _, cell := range old {
		if cell != 0 {
			x.put(cell)
		}
	}
}

func (x *Index[K]) put(cell uint64) {
	mask := uint64(len(x.cells) - 1)
	i := cell >> 32 & mask
	for x.cells[i] != 0 {
		i = (i + 1) & mask
	}
	x.cells[i] = cell
}

// locate returns the cell of a key that is at position.
func (x *Index[K]) locate(key K, position int) uint64 {
	tag, mask := tagOf(key), uint64(len(x.cells)-1)
	i := tag & mask
	for x.cells[i] != tag<<32|uint64(position+1) {
		i = (i + 1) & mask
	}
	return i
}

// Move notes that a key has gone from one position to another.
func (x *Index[K]) Move(key K, from, to int) {
	cell := &x.cells[x.locate(key, from)]
	*cell = *cell>>32<<32 | uint64(to+1)
}

// Delete forgets a key that is at position.
func (x *Index[K]) Delete(key K, position int) {
	hole, mask := x.locate(key, position), uint64(len(x.cells)-1)
	// Close the hole with each later cell of the run that may stand in it.
	for i := (hole + 1) & mask; x.cells[i] != 0; i = (i + 1) & mask {
		if home := x.cells[i] >> 32 & mask; (i-home)&mask >= (i-hole)&mask {
			x.cells[hole], hole = x.cells[i], i
		}
	}
	x.cells[hole] = 0
	x.used--
}

// Len is the number of keys.
func (x *Index[K]) Len() int { return x.used }
