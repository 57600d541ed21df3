package node

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/origin"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/retain"
)

// Status is what a node's parts report about themselves.
type Status struct {
	Self              peer.ID
	Router            string
	Gateway           GatewayStatus
	Listen, Addresses []string
	Started           time.Time
	Members           []peer.AddrInfo
	Alone             bool
	Tables            overlay.RouterStats
	Traffic           mesh.Stats
	CacheLimit        int64
	Retained          retain.Usage
	Names             []NameStatus // in order
	Rollouts          []Rollout
	Overflows         live.Overflows
	Fronts            []FrontStatus
	Edge              origin.EdgeStats
}

// NameStatus has the fields of the root package's, to which it converts.
type NameStatus struct {
	Name, Label     string
	Version         uint64
	Parent          string
	Depth, Children int
	Attached        bool
	Copies          int
	Superseded      bool
}

// Reads is how much the node has read from one kind of place.
func (n *Node) Reads(from live.Origin) (blocks, bytes int64) { return n.driver.Reads(from) }

// Status describes the node as it is now.
func (n *Node) Status(ctx context.Context) (Status, error) {
	tables, positions, err := n.driver.Stats(ctx)
	if err != nil {
		return Status{}, err
	}
	m := n.driver.Mesh
	s := Status{
		Self: m.ID(), Router: n.router, Gateway: n.gateway.status(), Listen: addrTexts(m.ListenAddrs()), Started: n.driver.Started,
		Addresses: addrTexts(m.Self().Addrs),
		Members:   m.Members(), Tables: tables, Traffic: m.Stats(), CacheLimit: n.cacheBytes,
	}
	s.Alone, s.Fronts, s.Edge = n.alone(), n.frontStatuses(), n.edge.Stats()
	ids := map[overlay.Peer]string{}
	for _, member := range s.Members {
		ids[names.PeerOf(member.ID)] = member.ID.String()
	}
	ours := map[names.Name]home.Publication{}
	for _, p := range n.retained.Publications() {
		ours[p.Name] = p
	}
	for _, position := range positions {
		if position.Record == nil {
			continue
		}
		name := NameStatus{
			Name: names.Name(position.Name).String(), Version: position.Version,
			Parent: ids[position.Parent], Depth: position.Depth, Children: position.Children, Attached: position.Rooted,
		}
		if p, ok := ours[names.Name(position.Name)]; ok {
			name.Label, name.Superseded = p.Label, n.superseded(p)
			if name.Copies, err = n.driver.Copies(ctx, position.Name); err != nil {
				return Status{}, err
			}
		}
		s.Names = append(s.Names, name)
	}
	slices.SortFunc(s.Names, func(a, b NameStatus) int { return cmp.Compare(a.Name, b.Name) })
	if s.Overflows, err = n.overflows(ctx); err != nil {
		return Status{}, err
	}
	if s.Retained, err = n.retained.Usage(); err != nil {
		return Status{}, err
	}
	s.Rollouts, err = n.rollouts(ctx, ids, s.Retained.Pins)
	return s, err
}
