package cache

import "slices"

// lists keeps each of its keys in one of a few lists, oldest first. The policies that
// move keys between queues are built on it.
type lists[K comparable] struct {
	index Index[K]
	// entries holds rings, flat so that the collector has no pointers to follow. The first
	// maxLists slots are their sentinels: next is the oldest key and prev the youngest.
	entries []entry[K]
	free    int32 // the first unused slot, chained through next; 0 if none
	size    [maxLists]int64
	len     [maxLists]int
}

type list uint8

const maxLists = 4

type entry[K comparable] struct {
	key        K
	size       int64
	prev, next int32
	list       list
	// The rest is the policy's.
	left             list
	credit, requests uint8
}

func newLists[K comparable]() lists[K] {
	l := lists[K]{entries: make([]entry[K], maxLists)}
	for i := range int32(maxLists) {
		l.entries[i].prev, l.entries[i].next = i, i
	}
	return l
}

func (l *lists[K]) grow(keys int) {
	l.entries = slices.Grow(l.entries, keys)
	l.index.Grow(keys)
}

// find returns key's slot and entry, or nil. An entry is good until the next insert.
func (l *lists[K]) find(key K) (int32, *entry[K]) {
	slot, ok := l.index.Find(key, func(i int) bool { return l.entries[i].key == key })
	if !ok {
		return 0, nil
	}
	return int32(slot), &l.entries[slot]
}

// oldest is for a list that is not empty.
func (l *lists[K]) oldest(in list) (int32, *entry[K]) {
	slot := l.entries[in].next
	return slot, &l.entries[slot]
}

// insert puts a key that is in no list at the young end of one.
func (l *lists[K]) insert(key K, size int64, to list) *entry[K] {
	slot := l.free
	if slot == 0 {
		slot = int32(len(l.entries))
		l.entries = append(l.entries, entry[K]{})
	}
	l.free = l.entries[slot].next
	l.entries[slot] = entry[K]{key: key, size: size}
	l.index.Insert(key, int(slot))
	l.link(slot, to)
	return &l.entries[slot]
}

// move puts a key at the young end of a list, which may be its own.
func (l *lists[K]) move(slot int32, to list) {
	l.unlink(slot)
	l.link(slot, to)
}

func (l *lists[K]) remove(slot int32) K {
	key := l.entries[slot].key
	l.unlink(slot)
	l.index.Delete(key, int(slot))
	l.entries[slot], l.free = entry[K]{next: l.free}, slot
	return key
}

func (l *lists[K]) unlink(slot int32) {
	e := &l.entries[slot]
	l.entries[e.prev].next, l.entries[e.next].prev = e.next, e.prev
	l.size[e.list] -= e.size
	l.len[e.list]--
}

func (l *lists[K]) link(slot int32, to list) {
	e := &l.entries[slot]
	e.list, e.prev, e.next = to, l.entries[to].prev, int32(to)
	l.entries[e.prev].next, l.entries[to].prev = slot, slot
	l.size[to] += e.size
	l.len[to]++
}

// The lists of a policy. What is in history is remembered, and not held.
const (
	history list = iota
	superseded
	probation
	protected
)

// A policy gets these methods of [Policy] by embedding lists.

// Has implements [Policy].
func (l *lists[K]) Has(key K) bool {
	_, e := l.find(key)
	return e != nil && e.list != history
}

// Remove implements [Policy].
func (l *lists[K]) Remove(key K) {
	if slot, e := l.find(key); e != nil && e.list != history {
		l.remove(slot)
	}
}

// Len implements [Policy].
func (l *lists[K]) Len() int { return l.index.Len() - l.len[history] }

// Used implements [Policy].
func (l *lists[K]) Used() int64 { return l.size[superseded] + l.size[probation] + l.size[protected] }
