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

// Status describes a running node. Counts are since it started.
type Status struct {
	Peer    string   `json:"peer"`
	Router  string   `json:"router"`
	Listen  []string `json:"listen"`
	Gateway string   `json:"gateway,omitempty"`
	// Peers are connected now. Contacts are in the router's tables.
	Peers    int `json:"peers"`
	Contacts int `json:"contacts"`

	CacheBytes int64 `json:"cache_bytes"`
	CacheLimit int64 `json:"cache_limit"`
	// KeptBytes is what the node has published, pinned or holds for others.
	KeptBytes int64 `json:"kept_bytes"`
	// HeldBytes is what it keeps because others asked for copies, as HoldLimit counts it.
	HeldBytes int64 `json:"held_bytes"`
	HoldLimit int64 `json:"hold_limit"`

	BytesSent        int64 `json:"bytes_sent"`
	BytesReceived    int64 `json:"bytes_received"`
	BlocksSent       int64 `json:"blocks_sent"`
	BlocksReceived   int64 `json:"blocks_received"`
	MessagesSent     int64 `json:"messages_sent"`
	MessagesReceived int64 `json:"messages_received"`
	// Rejected counts strangers, malformed messages, forged records and wrong blocks.
	Rejected int64 `json:"rejected"`

	// Goroutines and HeapBytes are of the whole process. HeapBytes is what the last
	// garbage collection found in use.
	Goroutines int   `json:"goroutines"`
	HeapBytes  int64 `json:"heap_bytes"`

	Names []NameStatus `json:"names"`
	// Pins are references, in the form that [Node.Unpin] takes.
	Pins []string `json:"pins"`
}

// NameStatus is a name that a node holds, and the node's place in its update tree.
type NameStatus struct {
	Name    string `json:"name"`
	Label   string `json:"label,omitempty"` // if this node publishes it
	Version uint64 `json:"version"`
	// Depth is how many hops an update takes from the publisher, if Attached.
	Depth    int `json:"depth"`
	Children int `json:"children"`
	// Attached says that, as far as the node knows, updates reach it.
	Attached bool `json:"attached"`
	// Copies is how many other peers hold the version, if this node published it.
	Copies int `json:"copies,omitempty"`
	// Superseded says that another node with the key has published over this one's.
	Superseded bool `json:"superseded,omitempty"`
}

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
