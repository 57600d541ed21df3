package fetch_test

import (
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
)

const (
	readerPeer overlay.Peer = iota + 1
	homePeer
	providerPeer
	sideStepPeer
)

// surroundings is the router and the links of a machine that is driven by hand. Every block has
// the same home, and every search finds the provider and a cache that wants the block.
type surroundings struct {
	overlay.Homing
	received int64
}

func (*surroundings) HasHomes() bool                                    { return true }
func (*surroundings) Doubt(overlay.Time, overlay.Peer, *overlay.Outbox) {}
func (*surroundings) Connected(overlay.Peer) bool                       { return true }
func (*surroundings) Quiet(overlay.Peer) time.Duration                  { return fetch.Forever }
func (s *surroundings) Received(overlay.Peer) int64                     { return s.received }
func (*surroundings) Size(overlay.Key) (int64, bool)                    { return 0, false }

func (*surroundings) Toward(overlay.Time, overlay.Key, func(overlay.Peer) overlay.Reach, *overlay.Outbox) overlay.Peer {
	return homePeer
}

func (*surroundings) Find(_ overlay.Time, id overlay.RequestID, _ overlay.Query, out *overlay.Outbox) {
	out.Finish(overlay.Result{ID: id, Providers: []overlay.Peer{providerPeer}, Needy: sideStepPeer})
}

// askAtHome returns a machine that has begun, at time 0, to read a block with no known source.
func askAtHome(s *surroundings) (*fetch.Machine, *overlay.Outbox) {
	m, out := fetch.New(overlay.Env{Self: readerPeer}, s, s), new(overlay.Outbox)
	m.Get(0, 1, readerOf(), block(0), mib, out)
	return m, out
}

func TestABlockThatWasSearchedForIsOfferedToItsHome(t *testing.T) {
	m, out := askAtHome(new(surroundings))
	m.Replied(1, out.Requests[0].ID, fetch.Outcome{BlockReply: overlay.BlockReply{Wanted: true}}, out)
	m.Replied(2, out.Requests[1].ID, fetch.Outcome{BlockReply: overlay.BlockReply{Found: true}, Size: mib}, out)
	if got := out.Results[0]; got.From != providerPeer || got.Needy != homePeer {
		t.Errorf("got %+v", got)
	}
}

func TestAHomeMayPauseOnceItHasBegunToAnswer(t *testing.T) {
	for received, want := range map[int64]time.Duration{0: time.Second, 4: 3 * time.Second} {
		s := new(surroundings)
		m, out := askAtHome(s)
		s.received = received
		var waited time.Duration
		for len(out.Cancels) == 0 && waited < time.Minute {
			waited += time.Second
			m.Wake(overlay.Time(waited), out)
		}
		if waited != want {
			t.Errorf("with %d bytes received it was given up within %v, want %v", received, waited, want)
		}
	}
}
