package front

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	gateway overlay.Peer = 100
	step                 = 50 * time.Millisecond
)

var name = overlay.KeyAt(7)

type event struct {
	at overlay.Time
	do func()
}

// network runs machines in virtual time. A message takes one step.
type network struct {
	t        *testing.T
	now      overlay.Time
	events   []event
	machines map[overlay.Peer]*Machine
	fronts   []overlay.Peer
	holders  Holders
	lastID   overlay.RequestID

	// copies is how many of a message arrive.
	copies func(from, to overlay.Peer, msg overlay.Message) int
	// work is how long a front takes to answer.
	work time.Duration
	// sending is a peer whose blocks keep arriving.
	sending overlay.Peer

	questions int
	outcomes  map[overlay.RequestID]Outcome
}

func newNetwork(t *testing.T, fronts ...overlay.Peer) *network {
	n := &network{t: t, now: overlay.Time(time.Hour), fronts: fronts, machines: map[overlay.Peer]*Machine{}, outcomes: map[overlay.RequestID]Outcome{}}
	n.mute()
	for _, p := range fronts {
		n.machine(p).Front(name)
	}
	return n
}

func (n *network) Quiet(p overlay.Peer) time.Duration {
	if p == n.sending {
		return 0
	}
	return time.Hour
}

// mute loses all messages to and from these peers, and no others.
func (n *network) mute(peers ...overlay.Peer) {
	n.copies = func(from, to overlay.Peer, _ overlay.Message) int {
		if slices.Contains(peers, from) || slices.Contains(peers, to) {
			return 0
		}
		return 1
	}
}

func (n *network) machine(p overlay.Peer) *Machine {
	if n.machines[p] == nil {
		n.machines[p] = New(overlay.Env{Self: p}, n)
	}
	return n.machines[p]
}

func (n *network) after(d time.Duration, p overlay.Peer, call func(*Machine, *overlay.Outbox)) {
	n.events = append(n.events, event{n.now.Add(d), func() { n.on(p, call) }})
}

// on calls a peer's machine, and carries out the effects.
func (n *network) on(p overlay.Peer, call func(*Machine, *overlay.Outbox)) {
	var out overlay.Outbox
	m := n.machine(p)
	call(m, &out)
	for _, s := range out.Sends {
		for range n.copies(p, s.To, s.Msg) {
			n.after(step, s.To, func(m *Machine, out *overlay.Outbox) { m.Receive(n.now, overlay.Inbound{From: p, Msg: s.Msg}, out) })
		}
	}
	for _, w := range out.Wakes {
		n.after(w.At.Sub(n.now), p, func(m *Machine, out *overlay.Outbox) { m.Wake(n.now, out) })
	}
	for _, q := range m.Questions {
		n.questions++
		n.after(n.work, p, func(m *Machine, out *overlay.Outbox) { m.Answer(n.now, q, []byte("answer"), n.holders, out) })
	}
	for _, o := range m.Outcomes {
		if _, again := n.outcomes[o.ID]; again {
			n.t.Errorf("question %d ended twice", o.ID)
		}
		n.outcomes[o.ID] = o
	}
	m.Questions, m.Outcomes = nil, nil
}

func (n *network) run(d time.Duration) {
	for end := n.now.Add(d); n.now < end; {
		n.now = n.now.Add(step)
		events := n.events
		n.events = nil
		for _, e := range events {
			if e.at <= n.now {
				e.do()
			} else {
				n.events = append(n.events, e)
			}
		}
	}
}

func (n *network) start(from overlay.Peer, resource uint64) overlay.RequestID {
	n.lastID++
	n.on(from, func(m *Machine, out *overlay.Outbox) {
		m.Ask(n.now, n.lastID, Query{Name: name, Fronts: n.fronts, Resource: resource, Question: []byte("question")}, out)
	})
	return n.lastID
}

func (n *network) await(id overlay.RequestID, limit time.Duration) Outcome {
	n.t.Helper()
	for start := n.now; n.now.Sub(start) <= limit; n.run(step) {
		if o, ok := n.outcomes[id]; ok {
			return o
		}
	}
	n.t.Fatalf("question %d has no outcome after %v", id, limit)
	return Outcome{}
}

// ask wants an answer with no time-out on the way, and returns who gave it.
func (n *network) ask(from overlay.Peer, resource uint64) overlay.Peer {
	n.t.Helper()
	return n.want(n.start(from, resource), resendGap/2)
}

func (n *network) want(id overlay.RequestID, limit time.Duration) overlay.Peer {
	n.t.Helper()
	o := n.await(id, limit)
	if o.Err != nil || string(o.Answer) != "answer" {
		n.t.Fatalf("got %+v", o)
	}
	return o.From
}

func TestFrontsDivideResources(t *testing.T) {
	n, fewer := newNetwork(t, 1, 2, 3, 4), newNetwork(t, 3, 1, 2)
	shares, moved := map[overlay.Peer]int{}, map[overlay.Peer]int{}
	for i := range uint64(2000) {
		resource := overlay.Mix(i)
		front := n.ask(gateway, resource)
		shares[front]++
		if other := n.ask(1, resource); other != front {
			t.Fatalf("one gateway asked %v and another %v", front, other)
		}
		if next := fewer.ask(gateway, resource); front == 4 {
			moved[next]++
		} else if next != front {
			t.Fatalf("the loss of front 4 moved a resource from %v to %v", front, next)
		}
	}
	for _, p := range n.fronts {
		if shares[p] < 400 || p != 4 && moved[p] < 100 {
			t.Errorf("the shares are %v, and front 4's went to %v", shares, moved)
		}
	}
	if n.run(time.Second); len(n.events) > 0 {
		t.Error("a timer runs with nothing to wait for")
	}
}

func TestLostAndRepeatedMessages(t *testing.T) {
	n, rng := newNetwork(t, 1), rand.New(rand.NewPCG(1, 2))
	n.copies = func(overlay.Peer, overlay.Peer, overlay.Message) int { return 3 }
	n.ask(gateway, 0)
	if n.run(time.Minute); n.questions != 1 {
		t.Errorf("the front worked on %d questions", n.questions)
	}
	n.copies = func(overlay.Peer, overlay.Peer, overlay.Message) int { return rng.IntN(4) }
	for i := range uint64(200) {
		n.want(n.start(gateway, i), 2*time.Minute)
	}
}

func TestDownFailsOverAtOnce(t *testing.T) {
	n := newNetwork(t, 1, 2)
	first := n.ask(gateway, 0)
	n.mute(first)
	id := n.start(gateway, 0)
	n.on(gateway, func(m *Machine, out *overlay.Outbox) { m.Down(n.now, first, out) })
	if n.want(id, resendGap/2) == first {
		t.Error("the front that is down answered")
	}
}

func TestSilentFrontIsPassedOverUntilItComesBack(t *testing.T) {
	n := newNetwork(t, 1, 2)
	first := n.ask(gateway, 0)
	n.mute(first)
	n.want(n.start(gateway, 0), 4*time.Second)
	for range 3 {
		n.ask(gateway, 0)
		n.run(probeGap)
	}
	n.mute()
	questions := n.questions
	if n.ask(gateway, 0) == first || n.ask(gateway, 0) != first || n.questions != questions+2 {
		t.Error("want a probe, which is no question, to bring the front back")
	}
}

func TestRefusal(t *testing.T) {
	n := newNetwork(t, 1)
	n.fronts = []overlay.Peer{1, 2, gateway}
	for i := range uint64(20) {
		if front := n.ask(gateway, overlay.Mix(i)); front != 1 {
			t.Fatalf("%v answered", front)
		}
	}
}

func TestNoFront(t *testing.T) {
	for _, test := range []struct {
		fronts []overlay.Peer
		limit  time.Duration
	}{{nil, 0}, {[]overlay.Peer{3, gateway}, resendGap}, {[]overlay.Peer{1, 2}, 14 * time.Second}} {
		n := newNetwork(t, 1, 2)
		n.mute(1, 2)
		n.fronts = test.fronts
		if o := n.await(n.start(gateway, 0), test.limit); !errors.Is(o.Err, ErrNoFront) {
			t.Errorf("fronts %v: got %+v", test.fronts, o)
		}
		if n.run(time.Second); len(n.machine(gateway).oldest) > 0 {
			t.Errorf("fronts %v: the question is still in memory", test.fronts)
		}
	}
}

func TestSlowOriginIsNoFailure(t *testing.T) {
	for _, from := range []overlay.Peer{gateway, 1, 2} {
		n := newNetwork(t, 1, 2)
		n.work = time.Minute
		if n.want(n.start(from, 0), n.work+time.Second); n.questions != 1 {
			t.Errorf("%v caused %d questions", from, n.questions)
		}
	}
}

func TestFrontWhoseBlocksArriveIsNotSilent(t *testing.T) {
	n := newNetwork(t, 1, 2)
	n.sending = n.ask(gateway, 0)
	n.mute(n.sending)
	id := n.start(gateway, 0)
	n.run(time.Minute)
	n.mute()
	if n.want(id, 2*time.Second) != n.sending {
		t.Error("it was passed over")
	}
}

func TestOneStallDoesNotSlowLaterFailovers(t *testing.T) {
	n := newNetwork(t, 1, 2)
	n.sending = n.ask(gateway, 0)
	n.mute(n.sending)
	n.work = 5 * time.Second
	id := n.start(gateway, 0)
	n.run(10 * time.Minute)
	n.mute()
	first := n.want(id, time.Minute)
	n.sending, n.work = overlay.Nobody, 0
	for range 20 {
		n.ask(gateway, 0)
	}
	n.mute(first)
	n.want(n.start(gateway, 0), 4*time.Second)
}

func TestOnlyAFrontThatWasAskedIsHeeded(t *testing.T) {
	n := newNetwork(t, 1)
	id := n.start(gateway, 0)
	n.on(9, func(_ *Machine, out *overlay.Outbox) {
		out.Send(gateway, &Reply{Name: name, ID: uint64(id), Answer: []byte("other")})
		out.Send(gateway, &Changed{Name: name, Response: 1})
	})
	if n.want(id, time.Second) != 1 || len(n.machine(gateway).Changes) > 0 {
		t.Error("another peer was heeded")
	}
}

func TestPushReachesHolders(t *testing.T) {
	n := newNetwork(t, 1)
	holders := []overlay.Peer{10, 11, 12, 13, 1, 14, 12}
	for p := range overlay.Peer(200) {
		n.ask(gateway+p, 0)
	}
	for _, p := range holders {
		n.ask(p, 0)
		n.holders.Add(p)
	}
	if o := n.await(n.start(14, 0), time.Second); !slices.Equal(o.Readers, []overlay.Peer{12, 13}) {
		t.Errorf("the readers are %v, want the latest but for the asker and the front", o.Readers)
	}
	change := Changed{Name: name, Response: 5}
	n.on(1, func(m *Machine, out *overlay.Outbox) { m.Push(n.now, change, n.holders, out) })
	n.run(step)
	told := 0
	for p, m := range n.machines {
		if told += len(m.Changes); slices.Contains(holders, p) && !slices.Equal(m.Changes, []Changed{change}) {
			t.Errorf("holder %v heard %v", p, m.Changes)
		}
	}
	if told > 50 {
		t.Errorf("%d of 206 gateways were told", told)
	}
}

func TestBounds(t *testing.T) {
	n := newNetwork(t, 1)
	for range maxAsks {
		n.start(gateway, 0)
	}
	if o := n.await(n.start(gateway, 0), 0); !errors.Is(o.Err, ErrBusy) {
		t.Errorf("got %+v", o)
	}
	n.machine(gateway).Cancel(1)
	n.ask(gateway, 0)
	if _, ended := n.outcomes[1]; ended {
		t.Error("a question that was given up has an outcome")
	}

	m := n.machine(1)
	for i := range uint64(maxAudience + maxTaken) {
		var out overlay.Outbox
		m.Receive(n.now, overlay.Inbound{From: overlay.Peer(1000 + i), Msg: &Ask{Name: name, ID: 1, Question: []byte("q")}}, &out)
		m.Ask(n.now, 1, Query{Name: overlay.KeyAt(i), Fronts: []overlay.Peer{2}}, &out)
		m.Cancel(1)
	}
	_, question := m.taken.Peek(ticket{1000, 1})
	_, front := m.standing.Peek(post{overlay.KeyAt(0), 2})
	if a := m.fronted[name]; len(a.peers) != maxAudience || len(a.has) != maxAudience || question || front {
		t.Errorf("it has %d gateways; the first question: %v; the first front: %v", len(a.has), question, front)
	}
}
