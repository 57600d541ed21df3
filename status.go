package freshet

import (
	"cmp"
	"context"
	"runtime"
	"runtime/metrics"
	"slices"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/names"
)

// Status describes the node as it is now.
func (n *Node) Status(ctx context.Context) (Status, error) {
	tables, standings, err := n.driver.Stats(ctx)
	if err != nil {
		return Status{}, err
	}
	pins, err := n.home.Pins()
	if err != nil {
		return Status{}, err
	}
	mesh := n.driver.Mesh
	traffic := mesh.Stats()
	s := Status{
		Peer: mesh.ID().String(), Router: n.router, Listen: addrTexts(mesh.ListenAddrs()), Gateway: n.gateway.address(),
		Peers: traffic.Peers, Contacts: tables.Contacts,
		CacheBytes: tables.CacheUsed, CacheLimit: n.cacheBytes, KeptBytes: n.store.KeptBytes(),
		BytesSent: traffic.BytesSent, BytesReceived: traffic.BytesReceived,
		BlocksSent: traffic.BlocksSent, BlocksReceived: traffic.BlocksReceived,
		MessagesSent: traffic.MessagesSent, MessagesReceived: traffic.MessagesReceived,
		Rejected: traffic.Rejected, Goroutines: runtime.NumGoroutine(), HeapBytes: liveHeap(),
		Names: []NameStatus{}, Pins: []string{},
	}
	s.HeldBytes, _ = n.holdings.usage(names.Name{})
	s.HoldLimit = n.holdings.limit
	ours := map[names.Name]home.Publication{}
	for _, p := range n.publications.all() {
		ours[p.Name] = p
	}
	for _, standing := range standings {
		if standing.Record == nil {
			continue
		}
		name := NameStatus{
			Name: names.Name(standing.Name).String(), Version: standing.Version,
			Depth: standing.Depth, Children: standing.Children, Attached: standing.Rooted,
		}
		if p, ok := ours[names.Name(standing.Name)]; ok {
			name.Label, name.Superseded = p.Label, n.superseded(p)
			if name.Copies, err = n.driver.Copies(ctx, standing.Name); err != nil {
				return Status{}, err
			}
		}
		s.Names = append(s.Names, name)
	}
	slices.SortFunc(s.Names, func(a, b NameStatus) int { return cmp.Compare(a.Name, b.Name) })
	for _, pin := range pins {
		s.Pins = append(s.Pins, pin.Ref)
	}
	return s, nil
}

func liveHeap() int64 {
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}
