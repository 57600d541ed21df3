package summary

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

func adding(prefixes ...Prefix) *Update {
	return &Update{Last: everything.last, Digest: digestOf(prefixes), Added: encode(everything, prefixes)}
}

func (t *table) lists(now overlay.Time, p Prefix) []overlay.Peer {
	return t.providers(now, overlay.KeyAt(p.point()))
}

func TestTableAgreesWithAMap(t *testing.T) {
	rng, held, want := rand.New(rand.NewPCG(1, 1)), table{maxPrefixes: 1000, maxEntries: 1000}, map[Prefix]bool{}
	// Few prefixes, so that they recur, and at the edges of pages.
	pick := func() Prefix { return Prefix(rng.IntN(4))<<pageShift + Prefix(rng.IntN(16)) - 8 }
	some := func(s span) []Prefix {
		return s.of(slices.Compact(slices.Sorted(slices.Values([]Prefix{pick(), pick(), pick(), pick()}))))
	}
	for step := range 2000 {
		a, b := pick(), pick()
		s, whole := span{min(a, b), max(a, b)}, rng.IntN(8) == 0
		added, removed := some(s), some(s)
		maps.DeleteFunc(want, func(p Prefix, _ bool) bool {
			return slices.Contains(removed, p) || whole && s.first <= p && p <= s.last
		})
		for _, p := range added {
			want[p] = true
		}
		u := &Update{First: s.first, Last: s.last, Added: encode(s, added), Removed: encode(s, removed), Whole: whole}
		u.Digest = digestOf(s.of(slices.Sorted(maps.Keys(want))))
		ack, p := held.apply(1, 9, u), pick()
		if held.sweep(1); ack.Differs || held.prefixes != len(want) || want[p] != (len(held.lists(1, p)) == 1) {
			t.Fatalf("step %d: %+v, with %d prefixes for %d", step, ack, held.prefixes, len(want))
		}
	}
}

func TestAFullTableCountsItAndStillNamesTheProvider(t *testing.T) {
	held := table{maxPrefixes: 3, maxEntries: 2}
	if ack := held.apply(1, 8, adding(1, 2)); ack.Full {
		t.Errorf("with room: %+v", ack)
	}
	if ack := held.apply(1, 9, adding(2, 3)); !ack.Full || !slices.Equal(held.lists(1, 2), []overlay.Peer{8, 9}) {
		t.Errorf("past its prefixes: %+v, %v", ack, held.lists(1, 2))
	}
	if ack := held.apply(1, 7, adding(4)); !ack.Full || held.overflows != 2 {
		t.Errorf("past its entries: %+v, %d overflows", ack, held.overflows)
	}
	later := overlay.Time(1).Add(overlay.ProviderTTL)
	for range pages {
		held.sweep(later)
	}
	if held.entries+held.prefixes != 0 || held.apply(later, 7, adding(4)).Full {
		t.Errorf("after all has expired: %d entries, %d prefixes", held.entries, held.prefixes)
	}
}

func TestMalformedUpdatesAreIgnored(t *testing.T) {
	tooLong := slices.Repeat([]byte{1}, maxBatch+1)
	for name, u := range map[string]*Update{
		"backwards":    {First: 2, Last: 1},
		"out of range": {Last: 4, Added: []byte{5}},
		"repeated":     {Last: 4, Removed: []byte{1, 0}},
		"cut short":    {Last: 4, Added: []byte{0x80}},
		"too long":     {Last: everything.last, Added: tooLong},
	} {
		if ack := (&table{}).apply(1, 9, u); ack != nil {
			t.Errorf("%s: %+v", name, ack)
		}
	}
}
