// Package cache holds admission and eviction policies. A policy knows keys and
// sizes only: whoever owns it keeps the values.
package cache

// Policy decides what a cache of limited capacity holds. Capacity and sizes are
// in one unit of the caller's choosing: bytes live, items in the lab.
type Policy[K comparable] interface {
	// Request counts a request for key, and reports whether it is held.
	Request(key K) bool
	// Has reports whether key is held, without counting a request.
	Has(key K) bool
	// Add offers key, and reports whether it is now held. The keys that made
	// room for it are appended to evicted. A refusal evicts nothing.
	Add(key K, size int64, evicted *[]K) bool
	// Remove takes key out, if it is held.
	Remove(key K)
	// Len is the number of keys held.
	Len() int
	// Used is the sum of their sizes, never more than the capacity.
	Used() int64
}
