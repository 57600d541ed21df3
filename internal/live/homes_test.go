package live

import (
	"bytes"
	"slices"
	"testing"

	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
)

// Whichever of a chain of peers is the home, a request reaches it from the first and is answered.
func TestRequestsAreRelayedToAHome(t *testing.T) {
	asker, relay, home := startDriver(t, stack.DefaultRouter), startDriver(t, stack.DefaultRouter), startDriver(t, stack.DefaultRouter)
	check(t, asker.Mesh.Connect(t.Context(), relay.Mesh.Self()))
	check(t, relay.Mesh.Connect(t.Context(), home.Mesh.Self()))
	ask := func(key overlay.Key) mesh.BlockReply {
		return must(asker.Mesh.Fetch(t.Context(), relay.self, key, overlay.Asking{Hops: overlay.MaxHops}))
	}
	var homed []byte
	eventually(t, "the relay to name the home of two blocks", func() bool {
		homed = nil
		for n := byte(0); n < 100 && len(homed) < 2; n++ {
			if reply := ask(keyOf(n)); reply.Wanted && reply.Try == home.self {
				homed = append(homed, n)
			}
		}
		return len(homed) == 2
	})
	home.recent.put(keyOf(homed[0]), payload(homed[0]))
	home.recent.put(keyOf(homed[1]), slices.Repeat(payload(0), 64))
	eventually(t, "a small block to be passed on", func() bool { return bytes.Equal(ask(keyOf(homed[0])).Data, payload(homed[0])) })
	eventually(t, "the holder of a large one to be named", func() bool {
		reply := ask(keyOf(homed[1]))
		return !reply.Found && !reply.Wanted && reply.Try == home.self
	})
}
