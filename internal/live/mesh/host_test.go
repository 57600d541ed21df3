package mesh

import (
	"testing"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/peer"
)

func TestTwoHostsGreetAtOnceOnOneConnection(t *testing.T) {
	t.Parallel()
	var cfgs [2]Config
	for i := range cfgs {
		cfgs[i] = config()
		cfgs[i].Host = must(libp2p.New(libp2p.Identity(cfgs[i].Identity), libp2p.ListenAddrStrings(overTCP)))
		t.Cleanup(func() { cfgs[i].Host.Close() })
	}
	if err := cfgs[0].Host.Connect(t.Context(), peer.AddrInfo{ID: cfgs[1].Host.ID(), Addrs: cfgs[1].Host.Addrs()}); err != nil {
		t.Fatal(err)
	}
	for i := range 10 {
		a, b := start(t, cfgs[0]), start(t, cfgs[1])
		a.Remember(b.Self())
		b.Remember(a.Self())
		a.Send(b.peer, &note{N: i})
		b.Send(a.peer, &note{N: i})
		a.wantNote(t, i)
		b.wantNote(t, i)
		a.Close()
		b.wantEvents(t, a.peer, "up", "down")
		b.Close()
	}
}
