package summary

import (
	"cmp"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// The bounds of what a peer holds for others: 64 MiB of prefixes, and 18 MiB of entries.
const (
	maxPrefixes = 1 << 24
	maxEntries  = 1 << 18
)

// table is the summaries that a peer holds for others.
type table struct {
	pages     [][]entry // none or all; each is sorted by provider
	swept     int
	unchecked bool // some entry is

	prefixes, maxPrefixes int
	entries, maxEntries   int
	overflows             int64
}

// entry is one page of one provider's summary.
type entry struct {
	page
	provider overlay.Peer
	expires  overlay.Time
	// Prefixes that found no room make the entry match every key, until inexact.
	inexact overlay.Time
	// renewed is the part of the page that the provider last spoke of. moved is set once it
	// has been told that searches for that end elsewhere.
	renewed        span
	checked, moved bool
}

func (t *table) find(i int, provider overlay.Peer) (at int, found bool) {
	return slices.BinarySearchFunc(t.pages[i], provider, func(e entry, p overlay.Peer) int { return cmp.Compare(e.provider, p) })
}

// apply returns the answer to an update, or nil if that is malformed.
func (t *table) apply(now overlay.Time, provider overlay.Peer, u *Update) *Ack {
	s := span{u.First, u.Last}
	added, addedOK := decode(s, u.Added)
	removed, removedOK := decode(s, u.Removed)
	if s.first > s.last || !addedOK || !removedOK {
		return nil
	}
	if t.pages == nil {
		t.pages = make([][]entry, pages)
	}
	ack, digest := &Ack{ID: u.ID, Empty: true}, uint64(0)
	for i := s.first.page(); i <= s.last.page(); i++ {
		part := s.clip(pageSpan(i))
		add, remove := part.of(added), part.of(removed)
		at, found := t.find(i, provider)
		switch {
		case found:
		case len(add) == 0:
			continue
		case t.entries == t.maxEntries:
			ack.Full = true
			continue
		default:
			t.pages[i] = slices.Insert(t.pages[i], at, entry{provider: provider})
			t.entries++
		}
		e := &t.pages[i][at]
		expires := now.Add(overlay.ProviderTTL)
		// A provider that comes straight back after a Moved knows of no better peer.
		if part != e.renewed || expires.Sub(e.expires) > retryAfter {
			e.checked, e.moved, t.unchecked = false, false, true
		}
		e.expires, e.renewed = expires, part
		if u.Whole {
			remove = part.of(e.prefixes)
		}
		t.prefixes -= len(e.prefixes)
		if e.remove(remove); t.prefixes+len(e.prefixes)+len(add) <= t.maxPrefixes {
			e.add(add)
		} else {
			e.inexact, ack.Full = e.expires, true
		}
		t.prefixes += len(e.prefixes)
		count, d := e.measure(part)
		ack.Empty, digest = ack.Empty && count == 0, digest+d
	}
	if ack.Differs = digest != u.Digest; ack.Full {
		t.overflows++
	}
	return ack
}

// providers returns the peers that probably keep a block. Exact matches come first, and
// of those the latest renewed, which are the likeliest to be up.
func (t *table) providers(now overlay.Time, key overlay.Key) (peers []overlay.Peer) {
	if t.pages == nil {
		return nil
	}
	var exact, inexact []*entry
	p := PrefixOf(key)
	for i := range t.pages[p.page()] {
		switch e := &t.pages[p.page()][i]; {
		case e.expires > now && e.has(p):
			exact = append(exact, e)
		case e.inexact > now:
			inexact = append(inexact, e)
		}
	}
	slices.SortStableFunc(exact, func(a, b *entry) int { return cmp.Compare(b.expires, a.expires) })
	for _, e := range slices.Concat(exact, inexact) {
		if peers = append(peers, e.provider); len(peers) == overlay.MaxProviders {
			break
		}
	}
	return peers
}

// displaced returns the providers of entries that searches have ceased to reach. It looks
// at the entries that are new, or at all.
func (t *table) displaced(all bool, reached func(point uint64) bool) (providers []overlay.Peer) {
	if !all && !t.unchecked {
		return nil
	}
	t.unchecked = false
	for _, entries := range t.pages {
		known := map[span]bool{} // providers mostly cut the key space alike
		for i := range entries {
			e := &entries[i]
			if e.checked && !all {
				continue
			}
			moved, ok := known[e.renewed]
			if !ok {
				moved = !reached(e.renewed.first.point()) || !reached(e.renewed.last.point())
				known[e.renewed] = moved
			}
			if moved && !e.moved {
				providers = append(providers, e.provider)
			}
			e.checked, e.moved = true, moved
		}
	}
	slices.Sort(providers)
	return slices.Compact(providers)
}

// sweep drops the next page's expired and empty entries.
func (t *table) sweep(now overlay.Time) {
	if t.pages == nil {
		return
	}
	t.swept = (t.swept + 1) % pages
	t.pages[t.swept] = slices.DeleteFunc(t.pages[t.swept], func(e entry) bool {
		gone := e.expires <= now || len(e.prefixes) == 0 && e.inexact <= now
		if gone {
			t.prefixes, t.entries = t.prefixes-len(e.prefixes), t.entries-1
		}
		return gone
	})
}
