package freshet

import (
	"context"
	"runtime"
	"runtime/metrics"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay/kad"
)

// maxListedPeers is the most peers in [Status.Connected].
const maxListedPeers = 256

// Status describes a running node. Counts are since it started.
type Status struct {
	Peer   string   `json:"peer"`
	Router string   `json:"router"`
	Listen []string `json:"listen"`
	// Addresses are those that the node tells its peers.
	Addresses []string  `json:"addresses"`
	Gateway   string    `json:"gateway,omitempty"`
	Started   time.Time `json:"started"`
	// Color is the node's own, from 1 to Colors. Both are 0 unless the router is "kad".
	Color  int `json:"color,omitempty"`
	Colors int `json:"colors,omitempty"`
	// Peers are connected now. Contacts are in the router's tables.
	Peers    int `json:"peers"`
	Contacts int `json:"contacts"`
	// Alone says that the node has no peer, although it knows of some.
	Alone bool `json:"alone,omitempty"`
	// Connected lists up to 256 of the Peers.
	Connected []PeerStatus `json:"connected"`

	// SitesOnly says that the gateway serves nothing but its sites.
	SitesOnly bool `json:"sites_only,omitempty"`
	// AccessLog and TLSKey are the paths of the gateway's files, if it has them.
	AccessLog string `json:"access_log,omitempty"`
	TLSKey    string `json:"tls_key,omitempty"`
	// TLSExpires is when the certificate that the gateway serves does.
	TLSExpires time.Time `json:"tls_expires,omitzero"`

	Requests Requests `json:"requests"`
	Reads    Reads    `json:"reads"`

	CacheBlocks int   `json:"cache_blocks"`
	CacheBytes  int64 `json:"cache_bytes"`
	CacheLimit  int64 `json:"cache_limit"`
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
	Rejected  int64     `json:"rejected"`
	Overflows Overflows `json:"overflows"`

	// Goroutines and HeapBytes are of the whole process. HeapBytes is what the last
	// garbage collection found in use.
	Goroutines int   `json:"goroutines"`
	HeapBytes  int64 `json:"heap_bytes"`

	Names []NameStatus `json:"names"`
	// Pins are references, in the form that [Node.Unpin] takes.
	Pins []string `json:"pins"`
	// Damaged is what should be kept whole and is not. The node fetches what it lacks from peers.
	Damaged []Damage `json:"damaged"`
	// Rollouts are up to 64, newest first.
	Rollouts []Rollout `json:"rollouts"`

	// Origins are those that the node fronts, in order of label.
	Origins []FrontStatus `json:"origins"`
	Edge    EdgeStatus    `json:"edge"`
}

// Damage is a version or pin of which some block is lost, or cannot be read.
type Damage struct {
	// Reason is why it is kept: "published", "pinned", or "held" for another publisher.
	Reason  string `json:"reason"`
	Ref     string `json:"ref"`
	Version uint64 `json:"version,omitempty"`
	CID     string `json:"cid"`
}

// Overflows counts what a node has dropped or refused because a table or a queue was full.
type Overflows struct {
	// NameRecords were held so that others can find them, and gave way to newer ones.
	NameRecords int64 `json:"name_records"`
	// Copies are requests to hold a version, refused for its size or the number of names held.
	Copies int64 `json:"copies"`
	// Refreshes are new versions that were not fetched ahead of their readers.
	Refreshes int64 `json:"refreshes"`
	// Followers are reports of followers that there was no room to list.
	Followers int64 `json:"followers"`
	// Announcements are of blocks that other peers keep.
	Announcements int64 `json:"announcements"`
	// Messages were for peers that did not take them fast enough.
	Messages int64 `json:"messages"`
}

// PeerStatus is a peer that a node is connected to.
type PeerStatus struct {
	Peer  string `json:"peer"`
	Color int    `json:"color,omitempty"` // as in [Status]
}

// Requests counts the answers of the server that [Node.ServeGateway] started.
type Requests struct {
	// ByStatus has the HTTP statuses that have occurred.
	ByStatus map[int]int64 `json:"by_status"`
	// FromMemory is how many of those answers were repeated from memory.
	FromMemory int64 `json:"from_memory"`
	// Bytes is the size of their bodies, as they were sent.
	Bytes int64 `json:"bytes"`
	// Unlogged is how many the access log has dropped.
	Unlogged int64 `json:"unlogged"`
}

// Reads says where a node found the blocks that it read, for its gateway, for its
// callers, and to pin or refresh. An answer that the gateway repeats from memory reads
// no block, and is counted in [Requests].
type Reads struct {
	// Local is the node's own memory, cache or store, or a fetch already under way.
	Local Tally `json:"local"`
	// SideStep is another peer's cache, tried before the publisher.
	SideStep Tally `json:"side_step"`
	// Crowd is a recent reader of the block, to which a holder referred the node.
	Crowd Tally `json:"crowd"`
	// Holder is the publisher, or another peer that a full search found to have the content.
	Holder Tally `json:"holder"`
}

// Tally is a number of blocks, and their size.
type Tally struct {
	Blocks int64 `json:"blocks"`
	Bytes  int64 `json:"bytes"`
}

// NameStatus is a name that a node holds, and the node's place in its update tree.
type NameStatus struct {
	Name    string `json:"name"`
	Label   string `json:"label,omitempty"` // if this node publishes it
	Version uint64 `json:"version"`
	// Parent is the connected peer that pushes the name's updates to this node, if one does.
	Parent string `json:"parent,omitempty"`
	// Depth is how many hops an update takes from the publisher, if Attached.
	Depth    int `json:"depth"`
	Children int `json:"children"`
	// Attached says that, as far as the node knows, updates reach it.
	Attached bool `json:"attached"`
	// Copies is how many other peers hold the version, if this node published it.
	Copies int `json:"copies,omitempty"`
	// Superseded says that the network has a later version than this node's, from another node
	// with the key or from before this home was restored.
	Superseded bool `json:"superseded,omitempty"`
}

// Status describes the node as it is now.
func (n *Node) Status(ctx context.Context) (Status, error) {
	e, err := n.engine.Status(ctx)
	if err != nil {
		return Status{}, err
	}
	tables, traffic, g := e.Tables, e.Traffic, e.Gateway
	s := Status{
		Peer: e.Self.String(), Router: e.Router, Listen: e.Listen, Addresses: e.Addresses, Gateway: g.URL, SitesOnly: g.SitesOnly,
		AccessLog: g.AccessLog, TLSKey: g.TLSKey, TLSExpires: g.TLSExpires, Requests: Requests{g.ByStatus, g.FromMemory, g.Bytes, g.Unlogged},
		Started: e.Started, Color: colorOf(e.Self, tables.Colors), Colors: tables.Colors,
		Peers: traffic.Peers, Alone: e.Alone, Contacts: tables.Contacts, Connected: []PeerStatus{}, Reads: n.reads(),
		CacheBlocks: tables.CachedBlocks, CacheBytes: tables.CacheUsed, CacheLimit: e.CacheLimit,
		KeptBytes: e.Retained.Bytes, HeldBytes: e.Retained.ReplicaBytes, HoldLimit: e.Retained.ReplicaLimit,
		BytesSent: traffic.BytesSent, BytesReceived: traffic.BytesReceived,
		BlocksSent: traffic.BlocksSent, BlocksReceived: traffic.BlocksReceived,
		MessagesSent: traffic.MessagesSent, MessagesReceived: traffic.MessagesReceived,
		Rejected: traffic.Rejected, Overflows: Overflows(e.Overflows), Goroutines: runtime.NumGoroutine(), HeapBytes: liveHeap(),
		Names: []NameStatus{}, Pins: e.Retained.Pins, Damaged: []Damage{}, Rollouts: []Rollout{},
		Origins: []FrontStatus{}, Edge: EdgeStatus{e.Edge.Requests, e.Edge.Spared, e.Edge.Bytes, e.Edge.SparedBytes},
	}
	for _, f := range e.Fronts {
		s.Origins = append(s.Origins, frontStatusOf(f))
	}
	for _, member := range e.Members[:min(len(e.Members), maxListedPeers)] {
		s.Connected = append(s.Connected, PeerStatus{member.ID.String(), colorOf(member.ID, tables.Colors)})
	}
	for _, name := range e.Names {
		s.Names = append(s.Names, NameStatus(name))
	}
	for _, d := range e.Retained.Damage {
		s.Damaged = append(s.Damaged, Damage{string(d.Reason), d.Ref, d.Version, d.Root.String()})
	}
	for _, r := range e.Rollouts {
		s.Rollouts = append(s.Rollouts, asRollout(r))
	}
	return s, nil
}

func (n *Node) reads() Reads {
	from := func(origin live.Origin) (t Tally) {
		t.Blocks, t.Bytes = n.engine.Reads(origin)
		return t
	}
	return Reads{from(live.Local), from(live.SideStep), from(live.Crowd), from(live.Holder)}
}

func colorOf(id peer.ID, colors int) int {
	if colors == 0 {
		return 0
	}
	return 1 + kad.ColorOf(names.PeerOf(id), colors)
}

func liveHeap() int64 {
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}
