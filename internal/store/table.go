package store

import (
	"hash/maphash"
	"math/bits"
	"slices"

	"github.com/freshet-p2p/freshet/internal/block"
)

// entry is a block that is kept, or that is referred to and should be.
type entry struct {
	record
	refs uint32
}

// table finds entries by key. Unlike a map it stores them densely and in the order of their
// arrival, which is about that of their trees. So a million load, and are walked, with few
// cache misses, in 64 MB.
type table struct {
	entries []entry
	slots   []slot // open addressing with linear probing; a power of two, at most half used
	seed    maphash.Seed
	touched uint32 // so that the compiler keeps the reads of prefetch
}

type slot struct {
	hash  uint32
	entry uint32 // its index plus one, or 0 if the slot is free
}

func newTable(capacity int) table {
	const spare = 8 // so that the first new block does not have it all copied
	return table{
		entries: preferHugePages(make([]entry, 0, capacity+capacity/spare)),
		slots:   preferHugePages(make([]slot, 2<<bits.Len(uint(capacity)))),
		seed:    maphash.MakeSeed(),
	}
}

// probe returns the slot that has key, or else the free one where it belongs.
func (t *table) probe(key *block.Key) (at, hash uint32) {
	hash, mask := uint32(maphash.Bytes(t.seed, key[:])), uint32(len(t.slots)-1)
	for at = hash & mask; ; at = (at + 1) & mask {
		if s := t.slots[at]; s.entry == 0 || s.hash == hash && t.entries[s.entry-1].key == *key {
			return at, hash
		}
	}
}

// prefetch reads the slots of keys that are about to be used. Those reads overlap, where each
// probe would wait for memory in turn.
func (t *table) prefetch(keys []block.Key) {
	var at [64]uint32
	for group := range slices.Chunk(keys, len(at)) {
		for i := range group {
			at[i] = uint32(maphash.Bytes(t.seed, group[i][:])) & uint32(len(t.slots)-1)
		}
		for i := range group {
			t.touched += t.slots[at[i]].entry
		}
	}
}

// find returns nil for a key that is absent. An entry is valid until the next insert or remove.
func (t *table) find(key block.Key) *entry {
	if at, _ := t.probe(&key); t.slots[at].entry != 0 {
		return &t.entries[t.slots[at].entry-1]
	}
	return nil
}

// place is nowhere for a key that is absent.
func (t *table) place(key block.Key) place {
	if e := t.find(key); e != nil {
		return e.place
	}
	return nowhere
}

// insert returns key's entry, which it makes if there is none.
func (t *table) insert(key block.Key) *entry {
	if 2*len(t.entries) >= len(t.slots) {
		t.grow()
	}
	at, hash := t.probe(&key)
	if t.slots[at].entry == 0 {
		t.entries = append(t.entries, entry{record: record{key: key}})
		t.slots[at] = slot{hash, uint32(len(t.entries))}
	}
	return &t.entries[t.slots[at].entry-1]
}

func (t *table) grow() {
	old := t.slots
	t.slots = make([]slot, 2*len(old))
	mask := uint32(len(t.slots) - 1)
	for _, s := range old {
		if s.entry != 0 {
			at := s.hash & mask
			for t.slots[at].entry != 0 {
				at = (at + 1) & mask
			}
			t.slots[at] = s
		}
	}
}

// remove deletes key, which must be there, and puts the last entry in its place.
func (t *table) remove(key block.Key) {
	hole, _ := t.probe(&key)
	index, last := t.slots[hole].entry, &t.entries[len(t.entries)-1]
	moved, _ := t.probe(&last.key)
	t.slots[moved].entry, t.entries[index-1] = index, *last
	t.entries = t.entries[:len(t.entries)-1]

	// Slots further on move back, where a probe would otherwise stop short of them.
	mask := uint32(len(t.slots) - 1)
	for at := (hole + 1) & mask; t.slots[at].entry != 0; at = (at + 1) & mask {
		if (at-t.slots[at].hash)&mask >= (at-hole)&mask {
			t.slots[hole], hole = t.slots[at], at
		}
	}
	t.slots[hole] = slot{}
}
