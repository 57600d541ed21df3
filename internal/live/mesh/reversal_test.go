package mesh

import (
	"errors"
	"net"
	"testing"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

func dialOnly(t *testing.T) *node {
	cfg := config()
	cfg.DialOnly = true
	return start(t, cfg)
}

// silentPort takes connections and never answers, as a firewall that drops them seems to.
func silentPort(t *testing.T) (*net.TCPListener, multiaddr.Multiaddr) {
	port := must(net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	t.Cleanup(func() { port.Close() })
	return port, must(manet.FromNetAddr(port.Addr()))
}

func TestACallFollowsThePeerRecordBackToItsPeer(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listen string) {
		hidden := dialOnly(t)
		last := hidden
		for i := range 1 + maxCallHops {
			next := start(t, config(listen))
			connect(t, last, next)
			last.Send(next.peer, &note{N: i, About: hidden.peer})
			next.wantNote(t, i)
			last = next
		}
		last.Send(hidden.peer, &note{N: 9})
		hidden.wantNote(t, 9)
		last.wantEvents(t, hidden.peer, "up")
	})
}

func TestAPeerWhoseDialHangsIsAskedToCall(t *testing.T) {
	t.Parallel()
	a, hub := pair(t, overTCP)
	hidden := dialOnly(t)
	connect(t, hidden, hub)
	_, addr := silentPort(t)
	if err := a.Connect(t.Context(), peer.AddrInfo{ID: hidden.ID(), Addrs: []multiaddr.Multiaddr{addr}}); err != nil {
		t.Fatal(err)
	}
}

func TestACallForNobodyEnds(t *testing.T) {
	t.Parallel()
	a, hub := pair(t, overTCP)
	wantNoAddress := func(from *node, to overlay.Peer) {
		t.Helper()
		if _, err := from.Fetch(t.Context(), to, overlay.Key{}, overlay.Asking{}); !errors.Is(err, errNoAddress) {
			t.Errorf("got %v", err)
		}
	}
	wantNoAddress(a, 42)

	one, other := dialOnly(t), dialOnly(t)
	connect(t, one, hub)
	connect(t, other, hub)
	wantNoAddress(one, other.peer)

	hub.net.SetStreamHandler(func(network.Stream) {}) // it never answers
	wantNoAddress(a, 42)
}
