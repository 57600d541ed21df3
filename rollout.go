package freshet

import (
	"fmt"

	"github.com/freshet-p2p/freshet/internal/node"
)

// Rollout is a tree that a crowd is reading or has lately read, as one node sees it.
type Rollout struct {
	// ID is the first 8 bytes of the root's hash, in hexadecimal. It is the same on every node.
	ID string `json:"id"`
	// CID is set if the node publishes, serves or pins the tree. Name, Version and Label are
	// too, as far as it has them.
	CID     string `json:"cid,omitempty"`
	Name    string `json:"name,omitempty"`
	Label   string `json:"label,omitempty"`
	Version uint64 `json:"version,omitempty"`
	// Size is the whole tree's bytes by its root's word, or 0 if that is not known.
	Size int64 `json:"size,omitempty"`
	// Readers came to this node for the tree, and Finished of them said that they want no more.
	Readers  int `json:"readers"`
	Finished int `json:"finished"`
	// Sent and Received are this node's bytes of the tree's blocks within the crowd.
	Sent     int64 `json:"sent"`
	Received int64 `json:"received"`
	// Fetching says that this node is waiting for blocks of the tree.
	Fetching   bool        `json:"fetching"`
	Neighbours []Neighbour `json:"neighbours"`
}

// Neighbour is a peer with which a node trades the blocks of a [Rollout]. Its figures are
// its own claims, which nothing checks.
type Neighbour struct {
	Peer string `json:"peer"`
	// Received is at most the rollout's Size, if that is known. It leaves out what the
	// peer had before.
	Received int64 `json:"received"`
	Fetching bool  `json:"fetching"`
}

func asRollout(r node.Rollout) Rollout {
	out := Rollout{
		ID: fmt.Sprintf("%016x", r.Root), Name: r.Name, Label: r.Label, Version: r.Version, Size: r.Size,
		Readers: r.Readers, Finished: r.Finished, Sent: r.Sent, Received: r.Received, Fetching: r.Wants > 0,
		Neighbours: []Neighbour{},
	}
	if r.CID.Defined() {
		out.CID = r.CID.String()
	}
	for _, n := range r.Peers {
		out.Neighbours = append(out.Neighbours, Neighbour(n))
	}
	return out
}
