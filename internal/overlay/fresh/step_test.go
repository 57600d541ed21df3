package fresh_test

import (
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/sim/simtest"
)

// The cast of the single-step tests: root is above parent, which is above me.
const root, parent, me, child, stranger overlay.Peer = 1, 2, 3, 4, 5

func version(name overlay.Key, v uint64) *overlay.Record {
	return &overlay.Record{Name: name, Version: v, Publisher: root, Signed: []byte{byte(v)}}
}

func update(v uint64, lineage ...overlay.Peer) *fresh.Update {
	m := &fresh.Update{Name: site, Copy: overlay.Copy{Lineage: lineage}}
	if v > 0 {
		m.Copy.Record = version(site, v)
	}
	return m
}

// middle is a peer that holds version 5 of site, between parent and child.
type middle struct {
	*fresh.Layer
	t *testing.T
}

func newMiddle(t *testing.T) middle {
	cfg := fresh.Defaults()
	cfg.DataCache, cfg.PathCache, cfg.Hints = 1, 1, true
	m := middle{overKad(cfg)(overlay.Env{Self: me, Rand: rand.New(rand.NewPCG(1, 1))}), t}
	m.Hold(0, version(site, 5), false, new(overlay.Outbox))
	m.expect(parent, update(5, root, parent))
	m.expect(child, &fresh.Attach{Name: site}, overlay.Send{To: child, Msg: update(5, root, parent, me)})
	return m
}

// expect delivers a message, and checks what is sent in return.
func (m middle) expect(from overlay.Peer, msg overlay.Message, want ...overlay.Send) {
	m.t.Helper()
	var out overlay.Outbox
	m.Receive(0, overlay.Inbound{From: from, Msg: msg}, &out)
	m.sent(&out, want...)
}

func (m middle) sent(out *overlay.Outbox, want ...overlay.Send) {
	m.t.Helper()
	if !reflect.DeepEqual(out.Sends, want) {
		for _, s := range out.Sends {
			m.t.Logf("sent to %d: %T%+v", s.To, s.Msg, s.Msg)
		}
		m.t.Fatalf("want %d other messages", len(want))
	}
}

func (m middle) holdAnother(word string) *overlay.Outbox {
	out := new(overlay.Outbox)
	m.Hold(0, version(simtest.Key(word), 1), false, out)
	return out
}

func TestReplayedRecordIsDropped(t *testing.T) {
	m := newMiddle(t)
	m.expect(stranger, update(4))
	m.expect(parent, update(5, root, parent))
	if got, _ := m.Answer(0, stranger, overlay.Query{Key: site}, nil); got.Record.Version != 5 {
		t.Errorf("it now has version %d", got.Record.Version)
	}
}

// The first fault of the thesis.
func TestStaleReplyDoesNotLowerThePathCache(t *testing.T) {
	m := newMiddle(t)
	m.holdAnother("second") // site drops to the path cache
	m.Hold(0, version(site, 3), false, new(overlay.Outbox))
	if got, ok := m.Answer(0, stranger, overlay.Query{Key: site}, nil); ok {
		t.Errorf("it answers with version %d", got.Record.Version)
	}
	m.expect(parent, update(5, root, parent)) // not news, as it would be after a fall to 3
}

// The second fault of the thesis.
func TestVersionLearntOffTheTreeIsPassedOn(t *testing.T) {
	m := newMiddle(t)
	var out overlay.Outbox
	m.Hold(0, version(site, 6), false, &out)
	m.sent(&out,
		overlay.Send{To: child, Msg: update(6, root, parent, me)},
		overlay.Send{To: parent, Msg: update(6)})
}

// The third fault of the thesis.
func TestDescendantIsNeverTakenAsParent(t *testing.T) {
	m := newMiddle(t)
	m.Down(0, parent, new(overlay.Outbox))
	m.expect(child, update(5, root, parent, me, child), overlay.Send{To: child, Msg: &fresh.Leave{Name: site}})
}

func TestCycleMadeByARaceIsBroken(t *testing.T) {
	m := newMiddle(t)
	m.expect(parent, update(0, root, me, child, parent),
		overlay.Send{To: parent, Msg: &fresh.Leave{Name: site}},
		overlay.Send{To: root, Msg: &fresh.Attach{Name: site, Version: 5}})
}

func TestPathCacheForwardsUpdatesAndHandsOverWhenEvicted(t *testing.T) {
	m := newMiddle(t)
	m.holdAnother("second")
	m.expect(parent, update(6, root, parent), overlay.Send{To: child, Msg: update(6, root, parent, me)})
	m.sent(m.holdAnother("third"),
		overlay.Send{To: root, Msg: &fresh.Attach{Name: simtest.Key("third"), Version: 1}},
		overlay.Send{To: parent, Msg: &fresh.Leave{Name: site}},
		overlay.Send{To: child, Msg: &fresh.Refer{Name: site, Try: parent}})
}

func TestOnlyThePublisherCanConfirm(t *testing.T) {
	m := newMiddle(t)
	var out overlay.Outbox
	m.Resolve(0, 1, site, latest, &out)
	tell := &fresh.Tell{ID: out.Sends[0].Msg.(*fresh.Ask).ID, Newest: version(site, 5)}
	if m.Receive(0, overlay.Inbound{From: parent, Msg: tell}, &out); len(out.Results) > 0 {
		t.Fatal("another peer's word was taken")
	}
	if m.Receive(0, overlay.Inbound{From: root, Msg: tell}, &out); len(out.Results) != 1 || out.Results[0].Err != nil {
		t.Fatalf("the publisher's word gave %+v", out.Results)
	}
}

func TestLeaveThatCrossesAnOfferIsNoticed(t *testing.T) {
	m := newMiddle(t)
	m.expect(child, &fresh.Leave{Name: site}, overlay.Send{To: child, Msg: &fresh.Leave{Name: site, Done: true}})
	m.expect(parent, &fresh.Leave{Name: site, Done: true}, overlay.Send{To: parent, Msg: &fresh.Attach{Name: site, Version: 5}})
}

func TestParentCannotTalkItsChildOutOfTheAudit(t *testing.T) {
	m := newMiddle(t)
	m.Receive(0, overlay.Inbound{From: parent, Msg: update(0, parent)}, new(overlay.Outbox)) // "I am an orphan"
	const minute, heartbeatToken = overlay.Time(time.Minute), 1 << 63
	m.Receive(minute, overlay.Inbound{From: parent, Msg: &fresh.Heartbeat{}}, new(overlay.Outbox))
	var out overlay.Outbox
	m.Wake(minute, heartbeatToken, &out)
	if !slices.ContainsFunc(out.Sends, func(s overlay.Send) bool { return s.To == root }) {
		t.Error("the publisher was not asked")
	}
}

func TestNewReplicaTakesThePlaceOfTheLeastUsed(t *testing.T) {
	l := overKad(fresh.Defaults())(overlay.Env{Self: me, Rand: rand.New(rand.NewPCG(1, 1))})
	key := func(i int) overlay.Key { return simtest.Key(strconv.Itoa(i)) }
	count := 0
	for ; l.EvictedReplicas() == 0; count++ {
		l.Hold(0, version(key(count), 1), true, new(overlay.Outbox))
		l.Touch(key(0))
	}
	held := map[overlay.Key]bool{}
	for record := range l.Replicas() {
		held[record.Name] = true
	}
	if len(held) != count-1 || held[key(1)] {
		t.Errorf("it holds %d of %d, and the least used: %v", len(held), count, held[key(1)])
	}
}

func TestProbeEndsWithAnAnswerOrWithout(t *testing.T) {
	for _, want := range []error{nil, overlay.ErrAlone} {
		m := newMiddle(t)
		var out overlay.Outbox
		if m.Probe(0, 7, site, &out); want == nil {
			m.Receive(0, overlay.Inbound{From: child, Msg: &fresh.Tell{ID: out.Sends[0].Msg.(*fresh.Ask).ID}}, &out)
		}
		m.Wake(out.Wakes[0].At, out.Wakes[0].Token, &out)
		if len(out.Results) != 1 || out.Results[0].ID != 7 || !errors.Is(out.Results[0].Err, want) {
			t.Errorf("got %+v, want %v", out.Results, want)
		}
	}
}
