package freshet_test

import (
	"slices"
	"testing"

	"github.com/freshet-p2p/freshet"
)

func TestStatusShowsPeersParentsAndReads(t *testing.T) {
	forEachRouter(t, func(t *testing.T, opts freshet.Options) {
		nodes, dir, data := chain(t, 2, opts), t.TempDir(), noise(1, 5000)
		write(t, dir, "file", data)
		p := nodes[0].publish(dir, freshet.PublishOptions{Label: "site"})
		nodes[1].wantFile(p.Name+"/file", session, data)
		publisher := nodes[0].status()
		eventually(t, "the reader to have a parent", func() bool {
			names := nodes[1].status().Names
			return len(names) == 1 && names[0].Parent == publisher.Peer
		})

		reader := nodes[1].status()
		if want := []freshet.PeerStatus{{Peer: publisher.Peer, Color: publisher.Color}}; !slices.Equal(reader.Connected, want) {
			t.Errorf("it is connected to %v, want %v", reader.Connected, want)
		}
		if hasColor := reader.Color >= 1 && reader.Color <= reader.Colors; hasColor != (opts.Router == "kad") {
			t.Errorf("it has colour %d of %d", reader.Color, reader.Colors)
		}
		if r := reader.Reads; r.SideStep.Blocks+r.Crowd.Blocks != 0 || r.Holder.Bytes+r.Local.Bytes <= 5000 || r.Holder.Blocks == 0 {
			t.Errorf("its reads are %+v", r)
		}
	})
}
