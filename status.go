package freshet

import (
	"cmp"
	"context"
	"slices"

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
		Rejected: traffic.Rejected,
		Names:    []NameStatus{}, Pins: []string{},
	}
	labels := map[names.Name]string{}
	for _, p := range n.publications.all() {
		labels[p.Name] = p.Label
	}
	for _, standing := range standings {
		if name := names.Name(standing.Name); standing.Record != nil {
			s.Names = append(s.Names, NameStatus{
				Name: name.String(), Label: labels[name], Version: standing.Version,
				Depth: standing.Depth, Children: standing.Children, Attached: standing.Rooted,
			})
		}
	}
	slices.SortFunc(s.Names, func(a, b NameStatus) int { return cmp.Compare(a.Name, b.Name) })
	for _, pin := range pins {
		s.Pins = append(s.Pins, pin.Ref)
	}
	return s, nil
}
