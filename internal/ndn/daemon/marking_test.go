package daemon

import (
	"slices"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/face"
	"github.com/freshet-p2p/freshet/internal/ndn/forward"
	"github.com/freshet-p2p/freshet/internal/ndn/ndntest"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

func TestMarksComeFasterUntilTheQueueIsShort(t *testing.T) {
	var m marker
	var got []int
	for ms := range 600 {
		ahead := congestionThreshold + 1
		if ms == 300 || ms == 390 {
			ahead--
		}
		if m.due(overlay.Time(time.Duration(ms)*time.Millisecond), ahead) {
			got = append(got, ms)
		}
	}
	// The gaps are 100 ms over the square root of 1, 2, 3 and 4.
	if want := []int{100, 171, 229, 279, 491, 562}; !slices.Equal(got, want) {
		t.Errorf("marked at %v ms, want %v", got, want)
	}
}

func TestSlowConsumerGetsMarks(t *testing.T) {
	for _, scheme := range []string{"tcp", "ws"} {
		d := startAt(t, forward.Defaults(), []face.URI{{Scheme: scheme, Address: "127.0.0.1:0"}, unixURI(t)})
		content := produce(t, d.Listening()[1], object, 8000)
		slow := ndntest.Dial(t, d.Listening()[0])
		wantObject(t, slow, object, content)

		var asked uint64
		ndntest.Await(t, "a packet is marked", func() bool {
			for range 8 {
				slow.Send(packet.Packet{Interest: ndntest.Interest(object.Append(packet.Numbered(packet.TypeSegment, 0)))})
				asked++
			}
			return d.Stats().Marked > 0
		})
		ndntest.Await(t, "all are answered", func() bool { return d.Stats().Hits == asked })
		stats := d.Stats()
		var marks uint64
		for range asked - stats.Overflowed {
			marks += slow.Next().CongestionMark
		}
		if marks != stats.Marked {
			t.Errorf("%s: %d marks came, and %d were counted", scheme, marks, stats.Marked)
		}
		if p := slow.Ask(ndntest.Interest(object.Append(packet.Numbered(packet.TypeSegment, 0)))); p.CongestionMark != 0 {
			t.Errorf("%s: a packet was marked after the queue had emptied", scheme)
		}
	}
}
