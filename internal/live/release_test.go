package live

import (
	"bytes"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// A field that is dropped, narrowed or renumbered changes a full frame. A new field that
// is sent even when unset changes an empty one.
func TestReleasedFramesSurviveARoundTrip(t *testing.T) {
	codec := wire.NewCodec(kinds)
	for line := range strings.Lines(string(must(os.ReadFile("testdata/released-frames.txt")))) {
		if line[0] == '#' {
			continue
		}
		var (
			kind  uint8
			name  string
			frame []byte
		)
		must(fmt.Sscanf(line, "%d %s %x", &kind, &name, &frame))
		t.Run(name, func(t *testing.T) {
			msg, peers, err := codec.Decode(must(wire.ReadFrame(bytes.NewReader(frame), wire.MaxFrame)))
			if err != nil || reflect.TypeOf(msg) != reflect.TypeOf(kinds[kind]) {
				t.Fatalf("kind %d decodes as %T, %v", kind, msg, err)
			}
			if got := must(codec.Append(nil, msg, inTurn(peers))); !bytes.Equal(got, frame) {
				t.Errorf("%+v encodes as\n%x, and in the release as\n%x", msg, got, frame)
			}
		})
	}
}

// inTurn hands back a frame's addresses, which come in the order of the peers mentioned.
func inTurn[T any](list []T) func(overlay.Peer) (T, bool) {
	return func(overlay.Peer) (next T, ok bool) {
		if ok = len(list) > 0; ok {
			next, list = list[0], list[1:]
		}
		return next, ok
	}
}
