package kad

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

func TestClosestAgreesWithSorting(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		tab := table{self: 1 << 40}
		var peers []overlay.Peer
		for _, id := range rapid.SliceOfDistinct(rapid.Uint64Min(1), rapid.ID).Draw(t, "peers") {
			if peer := overlay.Peer(id); peer != tab.self {
				tab.add(0, tab.bucketOf(0, peer), peer)
				peers = append(peers, peer)
			}
		}
		point := rapid.Uint64().Draw(t, "point")
		slices.SortFunc(peers, func(a, b overlay.Peer) int { return cmp.Compare(distance(a, point), distance(b, point)) })
		if got := tab.closest(point, make(nearest, 0, 7)); !slices.Equal(got, peers[:min(7, len(peers))]) {
			t.Fatalf("got %v, want the first of %v", got, peers)
		}
	})
}

// rig is one node, whose peers are played by the test.
type rig struct {
	*Node
	t   *testing.T
	now overlay.Time
	out overlay.Outbox
}

// far is the half of the key space that the rig's node is not in: one bucket.
const far = 1 << 63

var key = overlay.KeyAt(far)

func newRig(t *testing.T, cacheSize int64) *rig {
	cfg := Config{
		K: 4, Bucket: 4, Alpha: 3, Timeout: time.Second, CacheCapacity: cacheSize, Sample: 1000,
		Colors: 150, SideSteps: 2, HeedCongestion: true, Upkeep: time.Hour,
	}
	env := overlay.Env{Self: 1, Rand: rand.New(rand.NewPCG(1, 1)), Keeps: func(overlay.Key) bool { return false }}
	r := &rig{Node: New(cfg, env, nil), t: t}
	r.upkeep.started = true // so that it does not set out to join
	for i := range 4 {
		r.Meet(0, far+overlay.Peer(i+1), &r.out)
	}
	return r
}

// ofKeysColor returns the first peer from start on that has the colour of key.
func (r *rig) ofKeysColor(start overlay.Peer) overlay.Peer {
	for r.palette.classOf(uint64(start)) != r.palette.classOf(key.Point()) {
		start++
	}
	return start
}

func (r *rig) deliver(from overlay.Peer, msg overlay.Message) {
	r.out.Reset()
	r.Receive(r.now, overlay.Inbound{From: from, Msg: msg}, &r.out)
}

// find starts a lookup for key, and returns its ID.
func (r *rig) find() uint32 {
	r.out.Reset()
	r.Find(r.now, 1, overlay.Query{Key: key}, &r.out)
	return r.out.Sends[0].Msg.(*Find).Lookup
}

func (r *rig) wantSentTo(want ...overlay.Peer) {
	r.t.Helper()
	var got []overlay.Peer
	for _, s := range r.out.Sends {
		got = append(got, s.To)
	}
	if !slices.Equal(got, want) {
		r.t.Fatalf("sent to %v, want %v", got, want)
	}
}

func TestLookupKeepsAlphaRequestsOutstanding(t *testing.T) {
	r := newRig(t, 1)
	id := r.find()
	r.wantSentTo(far+1, far+2, far+3)
	r.deliver(far+4, &Found{Lookup: id, Has: true}) // it was not asked
	r.wantSentTo()
	r.deliver(far+2, &Found{Lookup: id})
	r.wantSentTo(far + 4)
	r.deliver(far+4, &Found{Lookup: id, Has: true})
	if got := r.out.Results[0]; got.From != far+4 || got.Hops != 2 || got.Replies != 2 {
		t.Errorf("got %+v", got)
	}
}

func TestSecondSideStepIsForPopularKeysOnly(t *testing.T) {
	for _, popular := range []bool{false, true} {
		r := newRig(t, 1)
		first, second := r.ofKeysColor(1<<40), r.ofKeysColor(1<<20)
		r.Meet(0, first, &r.out)
		id := r.find()
		r.wantSentTo(first, far+1, far+2)
		r.deliver(first, &Found{Lookup: id, Popular: popular, Gossip: []overlay.Peer{second}})
		if popular {
			r.wantSentTo(second)
		} else {
			r.wantSentTo(far + 3)
		}
	}
}

func TestValueGoesOnlyToACacheThatNeedsIt(t *testing.T) {
	for _, needed := range []bool{false, true} {
		r := newRig(t, 1)
		colored := r.ofKeysColor(1 << 40)
		r.Meet(0, colored, &r.out)
		id := r.find()
		r.deliver(colored, &Found{Lookup: id, Needed: needed})
		r.deliver(far+1, &Found{Lookup: id, Has: true})
		r.Cache().Arrived(0, overlay.Arrival{Key: key, Size: 1, Needy: r.out.Results[0].Needy}, &r.out)
		if needed {
			r.wantSentTo(colored)
		} else {
			r.wantSentTo()
		}
	}
}

func TestCacheSaysNeededAndPopularByFrequency(t *testing.T) {
	r, resident := newRig(t, 1), overlay.KeyAt(5)
	r.Cache().Touch(resident)
	r.Cache().Arrived(0, overlay.Arrival{Key: resident, Size: 1}, &r.out)
	for i, want := range []Found{{}, {Popular: true}, {Popular: true, Needed: true}} {
		r.deliver(far+1, &Find{Query: overlay.Query{Key: key}, Side: true})
		if got := r.out.Sends[0].Msg.(*Found); got.Popular != want.Popular || got.Needed != want.Needed {
			t.Fatalf("request %d got %+v", i+1, got)
		}
	}
	if r.deliver(far+1, &Offer{Key: key}); !slices.Equal(r.out.Pulls, []overlay.Pull{{Key: key, From: far + 1}}) {
		t.Fatalf("pulled %v", r.out.Pulls)
	}
	if !r.Cache().Arrived(0, overlay.Arrival{Key: key, Size: 1, Pulled: true}, &r.out) || !slices.Equal(r.out.Evictions, []overlay.Key{resident}) {
		t.Errorf("evicted %v", r.out.Evictions)
	}
}

func TestGossipFillsWhatThePaletteLacks(t *testing.T) {
	asker, knowing := newRig(t, 1), newRig(t, 1)
	rare := knowing.ofKeysColor(1<<40) + 1
	knowing.Meet(0, rare, &knowing.out)
	color := asker.palette.classOf(uint64(rare))
	lacks := func() bool { return asker.palette.lacking[color/64]>>(color%64)&1 == 1 }
	if asker.find(); !lacks() {
		t.Fatal("the colour is known already")
	}
	knowing.deliver(far+2, asker.out.Sends[0].Msg)
	asker.deliver(far+1, knowing.out.Sends[0].Msg)
	if lacks() || !slices.Equal(asker.palette.of(color), []overlay.Peer{rare}) {
		t.Errorf("the palette has %v", asker.palette.of(color))
	}
}

func TestFullBucketKeepsAContactUntilItFailsAPing(t *testing.T) {
	for _, answers := range []bool{true, false} {
		r := newRig(t, 1)
		r.deliver(far+9, &Ping{Reply: true})
		r.wantSentTo() // nobody has been silent for long
		r.now = r.now.Add(staleAfter)
		r.deliver(far+9, &Ping{Reply: true})
		r.wantSentTo(far + 1)
		if answers {
			r.deliver(far+1, &Ping{Reply: true})
		}
		r.Wake(r.now.Add(time.Second), probeTimer.token(0), &r.out)
		if r.table.has(far+1) != answers || r.table.has(far+9) == answers {
			t.Errorf("answers = %v, and the bucket is %v", answers, r.table.buckets[0].peers)
		}
	}
}

func TestCongestedContactIsReplacedWithoutAPing(t *testing.T) {
	r := newRig(t, 1)
	r.deliver(far+2, &Found{Lookup: r.find(), Congested: true})
	r.deliver(far+9, &Find{})
	if r.wantSentTo(far + 9); r.table.has(far+2) || !r.table.has(far+9) {
		t.Errorf("the bucket is %v", r.table.buckets[0].peers)
	}
	r.out.Reset()
	r.Receive(0, overlay.Inbound{From: far + 1, Msg: &Find{}, Congested: true}, &r.out)
	if !r.out.Sends[0].Msg.(*Found).Congested {
		t.Error("a congested node did not say so")
	}
}
