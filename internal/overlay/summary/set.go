package summary

import (
	"math"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Prefix is the first four bytes of a key. In a network that keeps 40 million blocks, one
// search in a hundred meets a false match.
type Prefix uint32

// PrefixOf returns a key's prefix.
func PrefixOf(key overlay.Key) Prefix { return Prefix(key.Point() >> 32) }

func (p Prefix) point() uint64 { return uint64(p) << 32 }

// Prefixes are stored in pages, by their first byte, so that a change touches few others.
const (
	pageShift = 24
	pages     = 1 << (32 - pageShift)
)

func (p Prefix) page() int { return int(p >> pageShift) }

// span is a range of prefixes, with both its ends.
type span struct{ first, last Prefix }

var everything = span{0, math.MaxUint32}

func pageSpan(i int) span { return aligned(Prefix(i)<<pageShift, pageShift) }

// aligned returns the prefixes that differ from p only in so many low bits.
func aligned(p Prefix, bits int) span {
	mask := Prefix(uint64(1)<<bits - 1)
	return span{p &^ mask, p | mask}
}

// clip returns what two overlapping spans share.
func (s span) clip(to span) span { return span{max(s.first, to.first), min(s.last, to.last)} }

func (s span) halves() (low, high span) {
	middle := s.first + (s.last-s.first)/2
	return span{s.first, middle}, span{middle + 1, s.last}
}

// of returns the part of a sorted list that is in s.
func (s span) of(sorted []Prefix) []Prefix {
	from, _ := slices.BinarySearch(sorted, s.first)
	to, found := slices.BinarySearch(sorted, s.last)
	if found {
		to++
	}
	return sorted[from:to]
}

// digestOf is a sum, so the digests of parts add up to that of the whole.
func digestOf(prefixes []Prefix) (digest uint64) {
	for _, p := range prefixes {
		digest += overlay.Mix(uint64(p) + 1)
	}
	return digest
}

// page is a set of prefixes that share their first byte. Lists given to it are sorted.
type page struct {
	prefixes []Prefix // sorted
	digest   uint64
}

func (g *page) has(p Prefix) bool {
	_, found := slices.BinarySearch(g.prefixes, p)
	return found
}

func (g *page) add(prefixes []Prefix) {
	if len(prefixes) == 0 {
		return
	}
	merged, rest := make([]Prefix, 0, len(g.prefixes)+len(prefixes)), g.prefixes
	for _, p := range prefixes {
		at, found := slices.BinarySearch(rest, p)
		if merged, rest = append(merged, rest[:at]...), rest[at:]; !found {
			merged = append(merged, p)
			g.digest += digestOf([]Prefix{p})
		}
	}
	merged = append(merged, rest...)
	g.prefixes = merged
}

func (g *page) remove(prefixes []Prefix) {
	if len(prefixes) == 0 {
		return
	}
	left, rest := make([]Prefix, 0, max(len(g.prefixes)-len(prefixes), 0)), g.prefixes
	for _, p := range prefixes {
		at, found := slices.BinarySearch(rest, p)
		if left, rest = append(left, rest[:at]...), rest[at:]; found {
			rest = rest[1:]
			g.digest -= digestOf([]Prefix{p})
		}
	}
	left = append(left, rest...)
	g.prefixes = left
}

// measure returns how many of the page's prefixes are in s, and their digest.
func (g *page) measure(s span) (count int, digest uint64) {
	part := s.of(g.prefixes)
	if len(part) == len(g.prefixes) {
		return len(part), g.digest
	}
	return len(part), digestOf(part)
}

// set is a set of prefixes: no pages, or all of them.
type set []page

func (t set) has(p Prefix) bool { return t != nil && t[p.page()].has(p) }

// edit gives each page its part of a sorted list.
func (t *set) edit(sorted []Prefix, change func(*page, []Prefix)) {
	if *t == nil {
		*t = make(set, pages)
	}
	for len(sorted) > 0 {
		i := sorted[0].page()
		part := pageSpan(i).of(sorted)
		change(&(*t)[i], part)
		sorted = sorted[len(part):]
	}
}

func (t set) under(s span) []page { return t[s.first.page() : s.last.page()+1] }

func (t set) measure(s span) (count int, digest uint64) {
	for _, g := range t.under(s) {
		n, d := g.measure(s)
		count, digest = count+n, digest+d
	}
	return count, digest
}

func (t set) list(s span) (prefixes []Prefix) {
	for _, g := range t.under(s) {
		prefixes = append(prefixes, s.of(g.prefixes)...)
	}
	return prefixes
}

// median returns the middle one of the prefixes in s, if there are any.
func (t set) median(s span) (p Prefix, ok bool) {
	count, _ := t.measure(s)
	skip := count / 2
	for _, g := range t.under(s) {
		part := s.of(g.prefixes)
		if skip < len(part) {
			return part[skip], true
		}
		skip -= len(part)
	}
	return 0, false
}
