package forward

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

func searching(ttl, hops uint8) option { return ext(packet.Ext{HashTTL: ttl, Hops: hops}) }

func hashInterest(id uint64, ttl, hops uint8) packet.Packet {
	n := collectPrefix.Append(packet.Numbered(packet.TypeGeneric, id), packet.Generic("1"))
	return interest(n.String(), 1, searching(ttl, hops))
}

func hashData(to packet.Packet, content []byte) packet.Packet {
	return packet.Packet{Data: packet.NewData(to.Interest.Name, content, 0, packet.Component{})}
}

func TestHashPhaseFollowsTheNearestHashAndFallsBack(t *testing.T) {
	s := newStory(t, HashCollect)
	s.holds("/x", 2)
	s.holds("/y", 3)
	s.route("/", 1, 0)
	for i := range 20 {
		uri, want := fmt.Sprint("/", i), 2
		if hash := Hash(name(uri)); distance(hash, Hash(name("/y"))) < distance(hash, Hash(name("/x"))) {
			want = 3
		}
		search := s.from(app, interest(uri, 1), fmt.Sprintf("%d: search %s ttl=4", want, uri))
		s.from(Face(want), nackOf(search, packet.NoRoute), "1: interest "+uri+" #1")
	}
	s.from(4, interest("/routed", 2, ext(packet.Ext{Hops: 1})), "1: interest /routed #2")
}

func TestHashPhaseOnTheWay(t *testing.T) {
	s := newStory(t, HashCollect)
	s.holds("/held", 2)
	s.route("/", 1, 0)
	s.from(3, interest("/held", 1, searching(1, 4)), "3: data /held")
	s.from(3, interest("/last", 2, searching(1, 4)), "3: no-route")
	search := s.from(3, interest("/a", 3, searching(200, 1)), "2: search /a ttl=3")
	s.from(4, interest("/a", 4, searching(3, 2)), "4: no-route")
	s.from(2, nackOf(search, packet.NoRoute), "3: no-route")

	// A routed Interest does not wait on someone else's search.
	search = s.from(3, interest("/b", 5, searching(4, 1)), "2: search /b ttl=3")
	s.from(4, interest("/b", 6, ext(packet.Ext{Hops: 1})), "1: interest /b #6")
	s.from(2, nackOf(search, packet.NoRoute), "")
	s.from(1, data("/b"), "3: data /b; 4: data /b")
}

func TestApplicationsSeeNothingOfTheExtension(t *testing.T) {
	s := newStory(t, HashCollect, func(c *Config) { c.Threshold = 0 })
	s.holds("/x", otherApp)
	for face := Face(2); face <= 4; face++ {
		s.RemoveFace(s.now, face, &s.out)
	}
	s.from(1, interest("/a", 1, searching(4, 1)), "1: no-route")
	s.route("/", otherApp, 0)
	s.from(1, hashInterest(7, 4, 1), "1: no-route")
	s.from(1, interest("/a", 2, searching(4, 1)), "1: no-route") // only stores answer a search
	if p := s.from(1, interest("/a", 2, ext(packet.Ext{Hops: 1})), "9: interest /a #2"); p.Ext != (packet.Ext{}) {
		t.Errorf("the producer got %+v", p.Ext)
	}
	s.from(app, interest("/b", 3), "9: interest /b #3")
}

func TestThePapersProducerAnswersASearch(t *testing.T) {
	s := newStory(t, HashCollect, func(c *Config) { c.TrueProducers = true })
	s.route("/", app, 0)
	s.from(1, interest("/a", 1, searching(4, 1)), "8: interest /a #1")
	s.from(app, data("/a"), "1: data /a")
}

func TestSilentNeighbourDelaysOneFetch(t *testing.T) {
	s := newStory(t, HashCollect)
	s.holds("/x", 2)
	for _, face := range []Face{3, 4} {
		s.RemoveFace(s.now, face, &s.out)
	}
	s.route("/", 1, 0)
	s.from(app, interest("/a", 1), "2: search /a ttl=4")
	s.after(s.cfg.HashTimeout-1, "")
	s.after(1, "1: interest /a #1")
	s.from(app, interest("/b", 2), "1: search /b ttl=4")
	s.from(2, data("/a"), "8: data /a") // a late answer is as good
}

func TestCollectionJudgement(t *testing.T) {
	id := Hash(name("/near")) + 1
	judge := func(threshold float64, selection Selection, policy ReturnPolicy) *story {
		s := newStory(t, HashCollect, func(c *Config) { c.Threshold, c.Selection, c.Policy = threshold, selection, policy })
		s.holds("/near", 2)
		s.holds("/far", 2)
		return s
	}
	judge(1, SelectNearest, ReturnBeyondNeighbour).from(1, hashInterest(id, 4, 1), "2: hash-interest ttl=3")
	judge(1, SelectNearest, ReturnBeyondNeighbour).from(1, hashInterest(id, 3, 2), "1: hash-data /near")
	judge(0, SelectNearest, ReturnBeyondNeighbour).from(1, hashInterest(id, 3, 2), "2: hash-interest ttl=2")
	judge(0, SelectRandom, ReturnByDistance).from(1, hashInterest(id, 1, 4), "1: no-route")

	// From halfway between the two, both are just within a threshold as wide as their distance.
	a, b := Hash(name("/near")), Hash(name("/far"))
	width := math.Ldexp(float64(distance(a, b)), -64)
	judge(width*0.99, SelectRandom, ReturnByDistance).from(1, hashInterest(a/2+b/2, 1, 4), "1: no-route")
	for hops := uint8(1); hops <= 4; hops++ {
		s, counts := judge(width*1.01, SelectRandom, ReturnByDistance), map[string]int{}
		for range 800 {
			s.Receive(s.now, 1, hashInterest(a/2+b/2, 5-hops, hops), &s.out)
			first := s.out.Sends[0]
			counts[describe(first)]++
			if first.Face == 2 {
				s.Receive(s.now, 2, nackOf(first.Packet, packet.NoRoute), &s.out)
			}
			s.out.Reset()
		}
		for _, picked := range []string{"1: hash-data /near", "1: hash-data /far"} {
			if want := 100 * int(hops); counts[picked] < want-45 || counts[picked] > want+45 {
				t.Errorf("at %d hops: %v, want about %d of each", hops, counts, want)
			}
		}
	}
}

func TestCollector(t *testing.T) {
	s := newStory(t, HashCollect, func(c *Config) { c.Collector, c.CollectorID = true, 7 })
	s.holds("/x", 2)
	asked := s.after(time.Second, "2: hash-interest ttl=4")
	if id, _ := collectorOf(asked.Interest.Name); id != 7 {
		t.Errorf("the hash-interest has the ID %d", id)
	}
	s.from(2, hashData(asked, data("/a").Data.Wire), "")
	s.from(3, interest("/a", 1, searching(4, 1)), "3: data /a")
	s.from(3, interest("/a", 2, searching(1, 4), mustBeFresh), "3: no-route")
	for _, bad := range [][]byte{nil, {6, 200}, data("/localhost/a").Data.Wire} {
		s.from(2, hashData(s.after(time.Second, "2: hash-interest ttl=4"), bad), "")
	}
	if got := s.Stats(); got.Collected != 1 || got.CollectedHits != 1 || got.Dropped != 3 {
		t.Errorf("stats are %+v", got)
	}
}

func TestOnlyThePaperCachesOthersHashData(t *testing.T) {
	for scheme, want := range map[string]uint64{HashCollect: 1, Freshet: 0} {
		s := newStory(t, scheme, func(c *Config) { c.Threshold = 0 })
		s.holds("/x", 2)
		asked := s.from(1, hashInterest(7, 4, 1), "2: hash-interest ttl=3")
		s.from(2, hashData(asked, data("/a").Data.Wire), "1: hash-data /a")
		if got := s.Stats().Collected; got != want {
			t.Errorf("%s collected %d", scheme, got)
		}
	}
}

func TestOnlyThePaperLeavesTheFIB(t *testing.T) {
	for _, scheme := range []string{NoCache, LRU, Freshet} {
		s := newStory(t, scheme, func(c *Config) { c.Allowance = 100 })
		s.holds("/a/x", 2)
		s.route("/a", 2, 0)
		s.route("/b", 1, 0)
		s.route("/", otherApp, 0)
		for i := range 20 {
			s.fetch("/a/x")
			uri := fmt.Sprint("/b/", i)
			s.from(app, interest(uri, 1), "1: interest "+uri+" #1")
			s.from(3, interest(fmt.Sprint("/c/", i), 1, searching(4, 1)), "3: no-route")
		}
	}
}

func TestFreshetCollectsOnlyWhatItsHitsPayFor(t *testing.T) {
	s := newStory(t, Freshet, func(c *Config) { c.Collector, c.Allowance = true, 1 })
	s.holds("/x", 2)
	s.after(time.Second, "")
	for range 8 {
		s.fetch("/x")
	}
	s.from(2, nackOf(s.after(time.Second, "2: hash-interest ttl=4"), packet.NoRoute), "")
	s.after(time.Second, "")
}

func TestHashIndexIsBuiltWhenFirstNeeded(t *testing.T) {
	s := newStory(t, Freshet)
	s.holds("/a", 1)
	s.holds("/b", 2)
	if s.store.byHash != nil {
		t.Error("plain forwarding keeps the index")
	}
	for uri, want := range map[string]Face{"/a": 1, "/b": 2} {
		if got, _ := s.hashRoute(s.now, Hash(name(uri))); got != want {
			t.Errorf("%s leads to face %d, want %d", uri, got, want)
		}
	}
	if s.Erase(name("/a"), 1); s.store.byHash.Len() != 1 {
		t.Error("the index is not kept up")
	}
}
