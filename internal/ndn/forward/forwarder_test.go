package forward

import (
	"fmt"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

func TestLongestPrefixThenLeastCost(t *testing.T) {
	s := newStory(t, LRU)
	s.from(app, interest("/a", 1), "8: no-route")
	s.route("/", 1, 0)
	s.route("/a/b", 2, 9)
	s.route("/a/b", 3, 1)
	s.from(app, interest("/a/bc", 2), "1: interest /a/bc #2")
	s.from(app, interest("/a/b/c", 3), "3: interest /a/b/c #3")
	s.from(3, interest("/a/b/d", 4), "2: interest /a/b/d #4")
	s.route("/a/b", 2, 0)
	s.from(app, interest("/a/b/e", 5), "2: interest /a/b/e #5")
	s.RemoveRoute(name("/a/b"), 2, 0)
	s.RemoveRoute(name("/a/b"), 3, 0)
	s.from(app, interest("/a/b/f", 6), "1: interest /a/b/f #6")
}

func TestAggregationEchoesEachToken(t *testing.T) {
	s := newStory(t, LRU)
	s.route("/", 1, 0)
	s.from(2, interest("/a", 1, token("x")), "1: interest /a #1")
	s.from(3, interest("/a", 2, token("y")), "")
	s.from(4, data("/a"), "") // it was not asked
	s.from(1, data("/a"), "2: data /a token=x; 3: data /a token=y")
	s.from(4, interest("/a", 3, token("z")), "4: data /a token=z")
	s.pending(0)

	s.from(1, data("/unsolicited"), "")
	s.from(2, interest("/unsolicited", 4), "1: interest /unsolicited #4")
}

func TestLongerLifetimeIsNotHiddenBehindAShortOne(t *testing.T) {
	s := newStory(t, LRU)
	s.route("/", 1, 0)
	s.from(2, interest("/a", 1, lifetime(100*time.Millisecond)), "1: interest /a #1")
	s.from(3, interest("/a", 2), "")
	s.after(75*time.Millisecond, "1: interest /a #2")
	s.after(time.Second, "")
	s.from(1, data("/a"), "3: data /a")
}

func TestRetransmissionTakesTheHopsInTurn(t *testing.T) {
	s := newStory(t, LRU)
	s.route("/", 1, 0)
	s.route("/", 2, 1)
	s.from(app, interest("/a", 1), "1: interest /a #1")
	s.from(app, interest("/a", 2), "") // too soon
	s.after(time.Second, "")
	s.from(app, interest("/a", 3), "2: interest /a #3")
	s.after(time.Second, "")
	s.from(app, interest("/a", 4), "1: interest /a #4")
	s.from(2, data("/a"), "8: data /a")
}

func TestLoopsAndExpiry(t *testing.T) {
	s := newStory(t, LRU)
	s.route("/", 1, 0)
	s.from(2, interest("/a", 1), "1: interest /a #1")
	s.from(3, interest("/a", 1), "3: duplicate")
	s.from(1, interest("/a", 2), "1: no-route") // its own upstream cannot wait on it
	if got := s.NextTick(); got != s.now.Add(packet.DefaultLifetime) {
		t.Errorf("the next tick is at %d", got)
	}
	s.after(packet.DefaultLifetime, "")
	s.pending(0)
	s.from(1, data("/a"), "")
	s.from(3, interest("/a", 1), "3: duplicate") // a loop that outlasted the entry
	s.after(2*deadNonceLife, "")
	s.from(3, interest("/a", 1), "1: interest /a #1")
}

func TestNackTriesTheNextHopAndPassesTheMildestDown(t *testing.T) {
	s := newStory(t, LRU)
	s.route("/", 1, 0)
	s.route("/", 2, 1)
	sent := s.from(app, interest("/a", 1, token("x")), "1: interest /a #1")
	s.from(1, nackOf(interest("/a", 7), packet.NoRoute), "") // another nonce
	s.from(1, nackOf(sent, packet.Congestion), "2: interest /a #1")
	s.from(2, nackOf(sent, packet.NoRoute), "8: congestion token=x")
	s.pending(0)
}

func TestRemovingAFace(t *testing.T) {
	s := newStory(t, LRU)
	s.route("/", 1, 0)
	s.route("/", 2, 1)
	s.from(3, interest("/b", 2), "1: interest /b #2")
	s.RemoveFace(s.now, 3, &s.out)
	s.pending(0)
	s.from(app, interest("/a", 1), "1: interest /a #1")
	s.RemoveFace(s.now, 1, &s.out)
	s.sent("2: interest /a #1")
	s.RemoveFace(s.now, 2, &s.out)
	s.sent("8: no-route")
	s.from(2, interest("/a", 3), "")
	if err := s.AddRoute(Route{Prefix: name("/"), Face: 2}); err == nil || s.Stats().Routes != 0 {
		t.Errorf("a route to a closed face gave %v, and %d routes", err, s.Stats().Routes)
	}
}

func TestSelectors(t *testing.T) {
	s := newStory(t, Freshet)
	s.route("/", 1, 0)
	s.from(2, interest("/a", 1), "1: interest /a #1")
	s.from(3, interest("/a", 2, canBePrefix), "1: interest /a #2")
	s.from(1, data("/a/1"), "3: data /a/1")
	s.from(4, interest("/a", 3, canBePrefix, mustBeFresh), "4: data /a/1")
	s.after(time.Second, "")
	s.from(4, interest("/a/1", 4), "4: data /a/1")
	s.from(4, interest("/a", 5, canBePrefix, mustBeFresh), "1: interest /a #5")
	s.from(1, data("/a/2"), "4: data /a/2")
	s.from(4, interest("/a", 6, canBePrefix, mustBeFresh), "4: data /a/2")
	s.from(4, interest("/a/1", 7, mustBeFresh), "1: interest /a/1 #7 claimed")
	s.from(1, data("/a/1"), "4: data /a/1")
	s.from(4, interest("/a/1", 8, mustBeFresh), "4: data /a/1")
}

func TestImplicitDigest(t *testing.T) {
	s := newStory(t, LRU)
	s.route("/", 1, 0)
	right, wrong := fmt.Sprintf("/a/sha256digest=%x", data("/a").Data.Digest()), fmt.Sprintf("/a/sha256digest=%064x", 1)
	s.from(2, interest(right, 1), "1: interest "+right+" #1")
	s.from(3, interest(wrong, 2), "1: interest "+wrong+" #2")
	s.from(1, data("/a"), "2: data /a")
	s.from(4, interest(right, 3), "4: data /a")
	s.from(4, interest(wrong, 4), "")
}

func TestHopLimitAndScopes(t *testing.T) {
	s := newStory(t, Freshet)
	s.route("/", 1, 0)
	s.route("/app", otherApp, 0)
	s.route("/localhost/app", otherApp, 0)
	s.from(2, interest("/a", 1, hopLimit(2)), "1: interest /a #1 limit=1")
	s.from(2, interest("/b", 2, hopLimit(1)), "2: no-route")
	s.from(2, interest("/app", 3, hopLimit(1)), "9: interest /app #3 limit=0")
	s.from(2, interest("/c", 4, hopLimit(0)), "")

	s.from(app, interest("/localhost/x", 5), "8: no-route")
	s.from(2, interest("/localhost/app", 6), "")
	s.from(app, interest("/localhost/app", 7), "9: interest /localhost/app #7")
	s.from(otherApp, data("/localhost/app"), "8: data /localhost/app")
	s.from(app, interest("/localhop/x", 8), "1: interest /localhop/x #8")
	s.from(2, interest("/localhop/y", 9), "2: no-route")
}

func TestFullTables(t *testing.T) {
	s := newStory(t, LRU, func(c *Config) { c.MaxPending, c.PendingBytes, c.MaxRoutes = 2, 50, 1 })
	s.route("/", 1, 0)
	s.route("/", 1, 5)
	if err := s.AddRoute(Route{Prefix: name("/a"), Face: 1}); err == nil {
		t.Error("a full FIB took a route")
	}
	s.from(2, interest(fmt.Sprintf("/%050d", 0), 1), "2: congestion")
	s.from(2, interest("/a", 1), "1: interest /a #1")
	s.from(2, interest("/b", 2), "1: interest /b #2")
	s.from(2, interest("/c", 3), "2: congestion")
	s.from(1, data("/a"), "2: data /a")
	s.from(2, interest("/c", 3), "1: interest /c #3")
}

func TestFreshetKeepsThePopularAndANewObject(t *testing.T) {
	s := newStory(t, Freshet, func(c *Config) { c.StorePackets, c.StoreBytes = 1000, 1000*packet.MaxSize })
	s.route("/", 1, 0)
	hits := func(object string, segments int) (n int) {
		for i := range segments {
			if s.fetch(fmt.Sprint("/", object, "/", i)) {
				n++
			}
		}
		return n
	}
	hits("scan", 3000)
	hits("large", 900)
	if got := hits("large", 900); got != 900 {
		t.Errorf("after a scan, %d of a new object's 900 segments were kept", got)
	}
	hits("large", 900)
	hits("new", 200)
	if got := hits("new", 200); got != 200 {
		t.Errorf("among popular packets, %d of a new object's 200 segments were kept", got)
	}
	hits("another-scan", 3000)
	if got := hits("large", 900); got < 750 {
		t.Errorf("a scan left %d of the popular packets", got)
	}
}

func TestClaimedDataIsKeptByRecencyAlone(t *testing.T) {
	for _, claimed := range []bool{false, true} {
		s := newStory(t, Freshet, func(c *Config) { c.StorePackets, c.StoreBytes = 100, 100*packet.MaxSize })
		s.route("/", 1, 0)
		for nonce := range uint32(5) {
			s.Receive(0, 2, interest("/a", nonce, ext(packet.Ext{Hops: 1, Claimed: claimed})), &s.out)
			s.Receive(0, 1, data("/a"), &s.out)
		}
		if got := s.Stats().Hits; got != 4 {
			t.Errorf("claimed=%v: %d of 4 repeats were hits", claimed, got)
		}
		s.out.Reset()
		for i := range 100 {
			s.fetch(fmt.Sprint("/scan/", i))
		}
		if kept := s.fetch("/a"); kept == claimed {
			t.Errorf("claimed=%v: after a scan, kept=%v", claimed, kept)
		}
	}
}

// The larger store's shadow follows a sample of the names.
func TestTheStoreFollowsDemandToRecencyAndBack(t *testing.T) {
	for _, packets := range []int{200, maxShadow + 1} {
		a := newAdmission(int64(packets), packets, func(packet.Name) int64 { return 1 })
		var evicted []packet.Name
		hits := func(first, names, passes int) (inLastPass int) {
			for range passes {
				inLastPass = 0
				for i := range names {
					n := packet.Name("").Append(packet.Numbered(packet.TypeGeneric, uint64(first+i)))
					if a.Request(n) {
						inLastPass++
					}
					a.adapt(n, Hash(n), 1, &evicted)
					a.Add(n, 1, &evicted)
					if evicted = evicted[:0]; a.Used() > a.capacity {
						t.Fatalf("a store of %d holds %d", packets, a.Used())
					}
				}
			}
			return inLastPass
		}
		object := packets * 3 / 4
		hits(0, packets, 3)
		hits(packets, object, 2)
		if got := hits(2*packets, object, 2); got != object {
			t.Errorf("a store of %d kept %d of a new object's %d segments", packets, got, object)
		}
		if got := hits(3*packets, packets*3/2, 12); got < packets/2 {
			t.Errorf("a store of %d had %d hits in a loop that LRU misses whole", packets, got)
		}
	}
}

func BenchmarkInterestAndData(b *testing.B) {
	s := newStory(nil, Freshet)
	if err := s.AddRoute(Route{Prefix: name("/site"), Face: otherApp}); err != nil {
		b.Fatal(err)
	}
	object, wire := name("/site/files/large/v=1"), make([]byte, 8300)
	for i := uint64(0); b.Loop(); i++ {
		segment := object.Append(packet.Numbered(packet.TypeSegment, i))
		s.Receive(0, app, packet.Packet{Interest: packet.NewInterest(segment, 1)}, &s.out)
		s.Receive(0, otherApp, packet.Packet{Data: &packet.Data{Name: segment, Wire: wire}}, &s.out)
		s.out.Reset()
	}
}
