package overlay

import (
	"bytes"
	"iter"
	"slices"
	"time"
)

// ProviderRecord says who keeps a block.
type ProviderRecord struct {
	Key      Key    `cbor:"1,keyasint"`
	Provider Peer   `cbor:"2,keyasint"`
	Seconds  uint32 `cbor:"3,keyasint"` // until it expires
}

// A provider sends its records again twice before they expire.
const (
	RepublishAfter = 12 * time.Hour
	ProviderTTL    = 36 * time.Hour
)

// MaxProviders is how many providers a [ProviderSet] has room for.
const MaxProviders = 16

// NewProviderRecord returns a provider record with all its life ahead of it.
func NewProviderRecord(key Key, provider Peer) ProviderRecord {
	return ProviderRecord{key, provider, uint32(ProviderTTL / time.Second)}
}

// ProviderSet is the providers of one block, in the order in which they were first listed.
type ProviderSet []provider

type provider struct {
	peer    Peer
	expires Time
}

// With returns the provider set with a provider record's provider added or renewed.
func (l ProviderSet) With(now Time, p ProviderRecord) ProviderSet {
	expires := now.Add(min(time.Duration(p.Seconds)*time.Second, ProviderTTL))
	l = l.Pruned(now)
	if old := slices.IndexFunc(l, func(k provider) bool { return k.peer == p.Provider }); old >= 0 {
		l[old].expires = max(expires, l[old].expires)
		return l
	}
	// Half the room is for the earliest, so that a stream of short-lived
	// providers cannot push a publisher out.
	if len(l) == MaxProviders {
		l = slices.Delete(l, MaxProviders/2, MaxProviders/2+1)
	}
	return append(l, provider{p.Provider, expires})
}

// Pruned returns the provider set without the providers that have expired.
func (l ProviderSet) Pruned(now Time) ProviderSet {
	return slices.DeleteFunc(l, func(k provider) bool { return k.expires <= now })
}

// Providers lists the providers but for self: what a peer keeps it knows at first hand.
func (l ProviderSet) Providers(now Time, self Peer) (peers []Peer) {
	for _, k := range l {
		if k.expires > now && k.peer != self && k.peer != Nobody {
			peers = append(peers, k.peer)
		}
	}
	return peers
}

// Records yields the provider set for key as provider records to pass on.
func (l ProviderSet) Records(now Time, key Key) iter.Seq[ProviderRecord] {
	return func(yield func(ProviderRecord) bool) {
		for _, k := range l {
			if k.expires > now && !yield(ProviderRecord{key, k.peer, uint32(k.expires.Sub(now) / time.Second)}) {
				return
			}
		}
	}
}

// Summaries returns the peers that probably keep a block, by the compact lists of their keys
// that this peer holds.
type Summaries func(now Time, key Key) []Peer

// Append adds those peers to a block's known providers. s may be nil.
func (s Summaries) Append(known []Peer, now Time, key Key) []Peer {
	if s == nil {
		return known
	}
	for _, peer := range s(now, key) {
		if !slices.Contains(known, peer) {
			known = append(known, peer)
		}
	}
	return known
}

// CompareKeys orders keys by their bytes, and so by their points.
func CompareKeys(a, b Key) int { return bytes.Compare(a[:], b[:]) }
