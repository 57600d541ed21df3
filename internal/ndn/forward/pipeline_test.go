package forward

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

const ms = time.Millisecond

func hint(uris ...string) option {
	var names []packet.Name
	for _, uri := range uris {
		names = append(names, name(uri))
	}
	return func(p *packet.Packet) { p.Interest.Hint = packet.NewHint(names...) }
}

func marked(p packet.Packet) packet.Packet {
	p.CongestionMark = 1
	return p
}

func (s *story) choose(prefix string, strategy Strategy) {
	s.t.Helper()
	if err := s.SetStrategy(StrategyChoice{name(prefix), strategy}); err != nil {
		s.t.Fatal(err)
	}
}

func TestAggregatedInterestGetsLateDataOverTwoForwarders(t *testing.T) {
	near, far := newStory(t, LRU), newStory(t, LRU)
	near.route("/", 1, 0)
	far.route("/", app, 0)
	far.from(2, near.from(app, interest("/a", 1), "1: interest /a #1"), "8: interest /a #1")
	near.after(1800*ms, "")
	near.from(otherApp, interest("/a", 2), "")
	renewal := near.after(1200*ms, "1: interest /a #2")
	if got := renewal.Interest.Lifetime; got != 2800*ms {
		t.Errorf("it was renewed for %v", got)
	}
	far.after(3*time.Second, "")
	far.from(2, renewal, "8: interest /a #2")
	near.after(1700*ms, "")
	far.after(1700*ms, "")
	near.from(1, far.from(app, data("/a"), "2: data /a"), "9: data /a")
}

func TestSuppressionBacksOff(t *testing.T) {
	for _, strategy := range []Strategy{BestRoute, Multicast} {
		s := newStory(t, LRU)
		s.route("/", 1, 0)
		s.choose("/", strategy)
		s.from(app, interest("/a", 0), "1: interest /a #0")
		for i, gap := range []time.Duration{10 * ms, 20 * ms, 40 * ms, 80 * ms, 160 * ms, 250 * ms, 250 * ms} {
			s.after(gap-1, "")
			s.from(app, interest("/a", uint32(100+i)), "")
			s.after(1, "")
			s.from(app, interest("/a", uint32(i+1)), fmt.Sprint("1: interest /a #", i+1))
		}
	}
}

func TestSatisfiedInterestThatTheStoreCannotAnswerDoesNotLoop(t *testing.T) {
	s := newStory(t, LRU)
	s.route("/", 1, 0)
	s.from(2, interest("/a", 1, mustBeFresh), "1: interest /a #1")
	s.from(1, data("/a"), "2: data /a")
	s.after(2*time.Second, "")
	s.from(3, interest("/a", 1, mustBeFresh), "3: duplicate")
	s.from(3, interest("/a", 2, mustBeFresh), "1: interest /a #2")
}

func TestMixOfNacksGivesTheLeastSevere(t *testing.T) {
	for want, reasons := range map[string][2]packet.NackReason{
		"congestion": {packet.None, packet.Congestion}, "no-route": {packet.NoRoute, packet.None},
		"duplicate": {packet.Duplicate, packet.NoRoute}, "nack": {packet.None, packet.None},
	} {
		s := newStory(t, LRU)
		s.route("/", 1, 0)
		s.route("/", 2, 0)
		s.choose("/", Multicast)
		sent := s.from(app, interest("/a", 1), "1: interest /a #1; 2: interest /a #1")
		s.from(1, nackOf(sent, reasons[0]), "")
		s.from(2, nackOf(sent, reasons[1]), "8: "+want)
	}
}

func TestOneLoopDoesNotFailThoseAggregatedWithIt(t *testing.T) {
	s := newStory(t, LRU)
	s.route("/", 1, 0)
	sent := s.from(2, interest("/a", 1), "1: interest /a #1")
	s.from(app, interest("/a", 2), "")
	s.from(1, nackOf(sent, packet.Duplicate), "1: interest /a #2; 2: duplicate")
	s.from(1, data("/a"), "8: data /a")
}

func TestCongestionMarksPassAndAreNotStored(t *testing.T) {
	s := newStory(t, LRU)
	s.route("/", 1, 0)
	s.from(2, marked(interest("/a", 1)), "1: interest /a #1 marked")
	s.from(app, interest("/a", 2), "")
	s.from(1, marked(data("/a")), "2: data /a marked; 8: data /a marked")
	s.from(3, interest("/a", 3), "3: data /a")
	s.from(1, marked(nackOf(s.from(2, interest("/b", 1), "1: interest /b #1"), packet.Congestion)), "2: congestion marked")
}

func TestNoCache(t *testing.T) {
	s := newStory(t, LRU)
	s.route("/", app, 0)
	s.from(2, interest("/a", 1), "8: interest /a #1")
	s.from(app, packet.Packet{Data: data("/a").Data, NoCache: true}, "2: data /a")
	s.from(2, interest("/a", 2), "8: interest /a #2")
}

func TestFreshMatchBehindManyStalePackets(t *testing.T) {
	s := newStory(t, LRU)
	s.route("/", 1, 0)
	for i := range 1000 {
		s.fetch(fmt.Sprint("/a/", i))
	}
	s.after(time.Second, "")
	s.fetch("/a/the-newest")
	s.from(2, interest("/a", 1, canBePrefix, mustBeFresh), "2: data /a/the-newest")
	s.after(time.Second, "")
	s.from(2, interest("/a", 2, canBePrefix, mustBeFresh), "1: interest /a #2")
	s.from(2, interest("/a", 3, canBePrefix), "2: data /a/0")
	if erased, more := s.Erase(name("/a"), 1000); erased != 1000 || !more || s.Stats().Stored != 1 {
		t.Errorf("erased %d, more %v, and left %d", erased, more, s.Stats().Stored)
	}
}

func TestTwoDataOfOneName(t *testing.T) {
	for _, scheme := range []string{LRU, Freshet} {
		s := newStory(t, scheme)
		s.route("/", 1, 0)
		lasting := packet.NewData(name("/a"), []byte("lasting"), time.Hour, packet.Component{})
		brief := packet.NewData(name("/a"), []byte("brief"), time.Second, packet.Component{})
		gives := func(p packet.Packet, want *packet.Data) {
			t.Helper()
			if got := s.from(2, p, "2: data /a").Data; got != want {
				t.Errorf("%s answered %s with %q", scheme, p.Interest.Name, got.Content)
			}
		}
		fetch := func(d *packet.Data) {
			s.Receive(s.now, 2, interest(fullName(d).String(), s.rng.Uint32(), mustBeFresh), &s.out)
			s.out.Reset()
			s.from(1, packet.Packet{Data: d}, "2: data /a")
		}
		fetch(lasting)
		fetch(brief)
		gives(interest(fullName(lasting).String(), 1), lasting)
		gives(interest(fullName(brief).String(), 2), brief)
		gives(interest("/a", 3), brief)
		s.after(time.Second, "")
		gives(interest("/a", 4, mustBeFresh), lasting)
		s.after(time.Hour, "")
		fetch(lasting)
		gives(interest("/a", 5), lasting)
		if got := s.Stats().Stored; got != 2 {
			t.Errorf("%s holds %d packets", scheme, got)
		}
	}
}

func TestRIBFlagsOriginsAndExpiry(t *testing.T) {
	s := newStory(t, LRU)
	leads := func(uri string, want ...NextHop) {
		t.Helper()
		if _, got := s.rib.match(name(uri)); !slices.Equal(got, want) {
			t.Errorf("%s leads to %v, want %v", uri, got, want)
		}
	}
	s.add(Route{Face: 1, Cost: 5, Flags: ChildInherit})
	s.add(Route{Face: 2, Cost: 1})
	s.add(Route{Prefix: name("/a"), Face: 3, Cost: 9, Flags: ChildInherit})
	s.add(Route{Prefix: name("/a/b"), Face: 4, Cost: 5})
	leads("/x", NextHop{2, 1}, NextHop{1, 5})
	leads("/a/b/c", NextHop{4, 5}, NextHop{1, 5}, NextHop{3, 9})

	s.add(Route{Prefix: name("/a"), Face: 3, Origin: 128, Cost: 2, Flags: Capture, Expires: s.now.Add(time.Second)})
	leads("/a", NextHop{3, 2})
	leads("/a/b/c", NextHop{4, 5}, NextHop{3, 9})
	s.RemoveRoute(name("/a"), 3, 0)
	leads("/a", NextHop{3, 2})
	if s.NextTick() != s.now.Add(time.Second) || len(s.Routes()) != 4 || len(s.FIB()) != 3 {
		t.Errorf("the next tick is at %d, with routes %v", s.NextTick(), s.Routes())
	}
	s.after(time.Second, "")
	leads("/a/b/c", NextHop{4, 5}, NextHop{1, 5})

	s.add(Route{Prefix: name("/a/b"), Face: 1, Cost: 50})
	leads("/a/b/c", NextHop{4, 5}, NextHop{1, 50})
}

func TestMulticast(t *testing.T) {
	s := newStory(t, HashCollect)
	for _, face := range []Face{1, 2, app, otherApp} {
		s.route("/", face, 0)
	}
	s.choose("/sync", Multicast)
	s.from(app, interest("/sync/1", 1), "1: interest /sync/1 #1; 2: interest /sync/1 #1; 9: interest /sync/1 #1")
	s.from(2, interest("/sync/1", 1), "2: duplicate")
	s.from(1, interest("/sync/1", 2), "8: interest /sync/1 #2") // the others have just had it
	s.after(100*ms, "")
	s.from(otherApp, interest("/sync/1", 3), "1: interest /sync/1 #3; 2: interest /sync/1 #3; 8: interest /sync/1 #3")

	if s.UnsetStrategy("") == nil || s.UnsetStrategy(name("/sync")) != nil || len(s.Strategies()) != 1 {
		t.Errorf("the choices are %v", s.Strategies())
	}
	s.from(3, interest("/sync/2", 1, ext(packet.Ext{Hops: 1})), "1: interest /sync/2 #1")
}

func TestForwardingHints(t *testing.T) {
	s := newStory(t, LRU, func(c *Config) { c.Regions = []packet.Name{name("/here/site")} })
	s.route("/", 1, 0)
	s.route("/isp", 2, 0)
	s.route("/here", 3, 0)
	s.route("/app", app, 0)
	s.route("/localhost/private", otherApp, 0)
	if sent := s.from(4, interest("/app/1", 1, hint("/unknown", "/isp/x")), "2: interest /app/1 #1"); sent.Interest.Hint == "" {
		t.Error("the hint was dropped on its way")
	}
	s.from(4, interest("/app/1", 2), "8: interest /app/1 #2") // it does not wait on another route
	s.from(4, interest("/app/2", 1, hint("/unknown", "/localhost/private")), "8: interest /app/2 #1")
	arrived := s.from(4, interest("/app/3", 1, hint("/isp", "/here")), "8: interest /app/3 #1")
	if back := s.from(app, nackOf(arrived, packet.NoRoute), "4: no-route"); arrived.Interest.Hint != "" || back.Interest.Hint == "" {
		t.Errorf("the producer got the hint %q, and the Nack has %q", arrived.Interest.Hint, back.Interest.Hint)
	}
}

func TestLocalFields(t *testing.T) {
	s := newStory(t, LRU)
	s.route("/", 1, 0)
	s.route("/app", app, 0)
	if s.SetLocalFields(2, true) || !s.SetLocalFields(app, true) {
		t.Fatal("local fields are for local faces")
	}
	via := func(face uint64) option { return func(p *packet.Packet) { p.NextHopFace = face } }
	s.from(otherApp, interest("/a", 1, via(3)), "1: interest /a #1")
	s.from(app, interest("/b", 1, via(3)), "3: interest /b #1")
	s.from(3, data("/b"), "8: data /b from=3")
	s.from(app, interest("/b", 2), "8: data /b from=254")
	s.from(app, interest("/c", 1, via(1<<32+3)), "8: no-route")
	s.from(2, interest("/app", 1), "8: interest /app #1 from=2")
}

// A nonce that another has replaced is on the dead nonce list above, and cannot be sent again.
func TestRenewalAfterAShorterRetransmission(t *testing.T) {
	near, far := newStory(t, LRU), newStory(t, LRU)
	near.route("/", 1, 0)
	far.route("/", app, 0)
	far.from(2, near.from(app, interest("/a", 1), "1: interest /a #1"), "8: interest /a #1")
	near.from(otherApp, interest("/a", 2, lifetime(time.Second)), "")
	near.after(time.Second, "")
	far.after(time.Second, "")
	far.from(2, near.from(otherApp, interest("/a", 3, lifetime(time.Second)), "1: interest /a #3"), "8: interest /a #3")

	near.now = near.now.Add(750 * ms)
	near.Tick(near.now, &near.out)
	nonce := near.out.Sends[0].Packet.Interest.Nonce
	renewal := near.sent(fmt.Sprint("1: interest /a #", nonce))
	far.after(750*ms, "")
	far.from(2, renewal, fmt.Sprint("8: interest /a #", nonce))
	near.from(2, renewal, "2: duplicate") // its loop is still seen
	near.after(time.Second, "")
	if back := near.from(1, nackOf(renewal, packet.NoRoute), "8: no-route"); back.Interest.Nonce != 1 {
		t.Errorf("the Nack has the nonce %d, which the application did not send", back.Interest.Nonce)
	}
}

func TestStoreTakesNoNameThatPassesForAnOlderPacket(t *testing.T) {
	s := newStory(t, LRU)
	s.route("/", 1, 0)
	for i, content := range []string{"old", "new"} {
		s.from(2, interest("/other", uint32(i), mustBeFresh), fmt.Sprint("1: interest /other #", i))
		s.from(1, packet.Packet{Data: packet.NewData(name("/other"), []byte(content), 0, packet.Component{})}, "2: data /other")
	}
	s.fetch(fullName(data("/a").Data).String() + "/x")
	s.from(2, interest("/a", 1), "1: interest /a #1")
}

func TestMarkOfANackStaysOffTheNextTry(t *testing.T) {
	s := newStory(t, LRU)
	s.route("/", 1, 0)
	s.route("/", 2, 1)
	sent := s.from(app, interest("/a", 1), "1: interest /a #1")
	s.from(1, marked(nackOf(sent, packet.Congestion)), "2: interest /a #1")
	s.from(2, nackOf(sent, packet.NoRoute), "8: congestion marked")
}

func TestAggregatedInterestFollowsItsOwnRoute(t *testing.T) {
	s := newStory(t, LRU)
	s.route("/", 1, 0)
	s.SetLocalFields(app, true)
	s.from(app, interest("/a", 1, func(p *packet.Packet) { p.NextHopFace = 3 }), "3: interest /a #1")
	s.from(otherApp, interest("/a", 2, lifetime(time.Minute)), "1: interest /a #2")
	s.after(3*time.Second, "")
}

func TestRenewalKeepsToTheFIB(t *testing.T) {
	s := newStory(t, LRU)
	s.route("/", 1, 0)
	s.route("/", 2, 1)
	s.from(app, interest("/a", 1), "1: interest /a #1")
	s.after(time.Second, "")
	s.from(otherApp, interest("/a", 2), "")
	s.RemoveRoute("", 1, 0)
	s.after(2*time.Second, "2: interest /a #2")
	s.after(time.Second, "")
}
