package live

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// timed returns sources 1, 2… that each took so long over one full block.
func timed(took ...time.Duration) *sources {
	ss := new(sources)
	for i, d := range took {
		peer := overlay.Peer(i + 1)
		ss.add(peer)
		end := ss.begin(peer)
		time.Sleep(d)
		end(fullBlock)
	}
	return ss
}

func TestSourcesShareAReadByTheirSpeeds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ss := timed(30*time.Millisecond, 10*time.Millisecond, 10*time.Second)
		asked := map[overlay.Peer]int{}
		for range 16 {
			best := ss.ranked()[0]
			asked[best]++
			ss.begin(best)
		}
		if asked[1] != 4 || asked[2] != 12 {
			t.Errorf("the requests went %v", asked)
		}
	})
}

func TestOnlyAFarSlowerSourceIsOvertaken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ss := timed(30*time.Millisecond, 10*time.Millisecond, time.Second)
		ss.begin(1)
		ss.begin(3)
		if _, limited := ss.allowance(1); limited {
			t.Error("a source that is a third as fast is overtaken")
		}
		if allowed, _ := ss.allowance(3); allowed != laggard*10*time.Millisecond {
			t.Errorf("the slow source is allowed %v", allowed)
		}
		if _, limited := timed(time.Hour).allowance(1); limited {
			t.Error("the only source is overtaken")
		}
	})
}

func TestTheLastSourceIsNeverDropped(t *testing.T) {
	ss := timed(0, 0)
	ss.drop(1)
	ss.drop(2)
	if got := ss.ranked(); !slices.Equal(got, []overlay.Peer{2}) {
		t.Errorf("got %v", got)
	}
}
