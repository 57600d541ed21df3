package copies

import (
	"errors"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/sim"
)

// peer is a machine with a pretended disk, which takes two seconds over a version.
type peer struct {
	*sim.Node
	machine *Machine
	net     *network
	full    bool
	slow    time.Duration // added to each task
	disk    *overlay.Record
}

type network struct {
	*sim.Network
	peers  []*peer
	result *overlay.Result
}

func newNetwork(seed uint64, n int) *network {
	w := &network{Network: sim.New(sim.Config{Seed: seed, Delay: 10 * time.Millisecond, Jitter: 0.5})}
	w.Result = func(_ *sim.Node, r overlay.Result) { w.result = &r }
	for range n {
		p := &peer{Node: w.Add(), net: w}
		w.peers = append(w.peers, p)
		p.restart()
	}
	return w
}

func (p *peer) restart() {
	p.machine = New(p.Peer, func(yield func(overlay.Peer) bool) {
		for _, other := range p.net.peers {
			if other != p && !yield(other.Peer) {
				return
			}
		}
	})
	if p.Start(p, nil); p.disk != nil {
		p.Do(func(now overlay.Time, out *overlay.Outbox) { p.machine.Restore(now, p.disk, 3, out) })
	}
}

func (p *peer) Meet(overlay.Time, overlay.Peer, *overlay.Outbox) {}
func (p *peer) Quit(overlay.Time, *overlay.Outbox)               {}

func (p *peer) Wake(now overlay.Time, _ overlay.Token, out *overlay.Outbox) { p.machine.Wake(now, out) }

func (p *peer) Down(now overlay.Time, other overlay.Peer, out *overlay.Outbox) {
	p.machine.Down(now, other, out)
}

func (p *peer) Receive(now overlay.Time, in overlay.Inbound, out *overlay.Outbox) {
	p.machine.Receive(now, in, out)
	p.work()
}

func (p *peer) work() {
	machine := p.machine
	for _, task := range machine.Tasks {
		p.net.After(2*time.Second+p.slow, func() {
			if !p.Up() || p.machine != machine {
				return
			}
			if !p.full {
				p.disk = task.Record
			}
			if task.Record != nil {
				p.Do(func(_ overlay.Time, out *overlay.Outbox) { machine.Fetched(task.Record, !p.full, out) })
			}
		})
	}
	machine.Tasks = nil
}

// publish has the first peer publish, and returns how that ended.
func (w *network) publish(version uint64, count int) error {
	return w.publishAt(w.peers[0], version, count)
}

func (w *network) publishAt(p *peer, version uint64, count int) error {
	record := &overlay.Record{Version: version, Publisher: p.Peer, Signed: []byte{byte(p.Index())}}
	w.result = nil
	p.Do(func(now overlay.Time, out *overlay.Outbox) { p.machine.Publish(now, 1, record, count, out) })
	p.work()
	if !w.RunUntil(10*time.Minute, func() bool { return w.result != nil }) {
		return errors.New("publishing never ended")
	}
	return w.result.Err
}

func (w *network) holders(version uint64) []*peer {
	return slices.DeleteFunc(slices.Clone(w.peers), func(p *peer) bool { return !p.Up() || p.disk == nil || p.disk.Version != version })
}

func (w *network) wantHolders(t interface{ Fatalf(string, ...any) }, version uint64, want int) []*peer {
	if got := len(w.holders(version)); got != want {
		t.Fatalf("%d peers hold version %d, want %d", got, version, want)
	}
	return w.holders(version)
}

func TestPublishReturnsOnceTheCopiesAreMade(t *testing.T) {
	w := newNetwork(1, 10)
	w.peers[1].Crash()
	w.peers[2].Kill()
	w.peers[3].full, w.peers[4].full, w.peers[5].full = true, true, true
	for version := uint64(1); version <= 2; version++ {
		if err := w.publish(version, 3); err != nil {
			t.Fatal(err)
		}
		w.wantHolders(t, version, 3)
	}
	if err := w.publish(2, 5); !errors.Is(err, ShortError{Have: 4, Want: 5}) {
		t.Errorf("asking for more than there is room for gave %v", err)
	}
	if err := w.publish(2, 0); err != nil {
		t.Fatal(err)
	}
	w.Run(time.Minute)
	w.wantHolders(t, 2, 0)
}

func TestLostCopiesAreMadeAgainWithAndWithoutThePublisher(t *testing.T) {
	w := newNetwork(1, 12)
	if err := w.publish(1, 3); err != nil {
		t.Fatal(err)
	}
	w.holders(1)[0].Crash()
	w.Run(time.Minute)
	w.peers[0].Crash()
	for range 3 {
		for _, p := range w.wantHolders(t, 1, 3)[:2] {
			p.Crash()
		}
		w.Run(2 * time.Minute)
	}
	w.wantHolders(t, 1, 3)
}

func TestSlowRefusalsEndTheWait(t *testing.T) {
	w := newNetwork(1, 8)
	for _, p := range w.peers {
		p.full, p.slow = true, 70*time.Second
	}
	if err := w.publish(1, 3); !errors.Is(err, ShortError{Have: 0, Want: 3}) {
		t.Errorf("got %v", err)
	}
}

func TestRivalsCopiesDoNotCountForTheWinner(t *testing.T) {
	w := newNetwork(1, 5)
	if err := errors.Join(w.publish(1, 3), w.publishAt(w.peers[4], 1, 3)); err != nil {
		t.Fatal(err)
	}
	ours := slices.DeleteFunc(w.holders(1), func(p *peer) bool { return p.disk.Publisher != w.peers[4].Peer })
	if len(ours) != 3 {
		t.Errorf("%d peers hold the winner", len(ours))
	}
}

func TestHolderCanBecomeThePublisher(t *testing.T) {
	w := newNetwork(1, 4)
	if err := w.publish(1, 3); err != nil {
		t.Fatal(err)
	}
	w.peers[0].Kill()
	w.Run(10 * time.Second)
	if err := w.publishAt(w.peers[1], 2, 2); err != nil {
		t.Fatal(err)
	}
	w.wantHolders(t, 2, 2)
	w.wantHolders(t, 1, 0)
}

func TestHolderWithNoRoomForTheNextVersionIsReleased(t *testing.T) {
	w := newNetwork(1, 6)
	_ = w.publish(1, 3)
	w.holders(1)[0].full = true
	if err := w.publish(2, 3); err != nil {
		t.Fatal(err)
	}
	w.holders(1)[0].full = false // so that the pretended disk can free it
	w.Run(time.Minute)
	w.wantHolders(t, 1, 0)
}

func TestCopiesSettleAfterAnyFaults(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := newNetwork(rapid.Uint64().Draw(t, "seed"), 8)
		version := uint64(1)
		_ = w.publish(version, 3)
		w.Loss = 0.2
		for range 30 {
			switch p := w.peers[w.Rand.IntN(len(w.peers))]; {
			case !p.Up():
				p.restart()
			case p == w.peers[0] && w.Rand.IntN(2) == 0:
				version++
				_ = w.publish(version, 3)
			case w.Rand.IntN(2) == 0:
				p.Crash()
			default:
				p.Side = 1 - p.Side
			}
			w.Run(time.Duration(w.Rand.IntN(40)) * time.Second)
		}
		w.Loss = 0
		for _, p := range w.peers {
			if p.Side = 0; !p.Up() {
				p.restart()
			}
		}
		_ = w.publish(version, 3)
		w.Run(5 * time.Minute)
		w.wantHolders(t, version, 3)
		for old := range version {
			w.wantHolders(t, old, 0)
		}
	})
}

func TestOnlyNamesHeldForOthersFillTheTable(t *testing.T) {
	m := New(1, func(func(overlay.Peer) bool) {})
	var out overlay.Outbox
	m.Publish(0, 1, &overlay.Record{Version: 1, Publisher: 1}, 0, &out)
	keep := func(i int) (refused bool) {
		record := &overlay.Record{Name: overlay.Key{1, byte(i), byte(i >> 8)}, Version: 1, Publisher: 2}
		m.Receive(0, overlay.Inbound{From: 2, Msg: &Keep{Record: record, Copies: 1}}, &out)
		return out.Sends[len(out.Sends)-1].Msg.(*Kept).Refused
	}
	for i := range MaxHeld + 1 {
		if keep(i) != (i == MaxHeld) {
			t.Fatalf("name %d got the wrong answer", i)
		}
	}
	m.Receive(0, overlay.Inbound{From: 2, Msg: &Release{Name: overlay.Key{1}}}, &out)
	if keep(MaxHeld) || m.Refused() != 1 {
		t.Errorf("a release made no room, or %d refusals were counted", m.Refused())
	}
}
