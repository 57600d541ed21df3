package lab

import "github.com/freshet-p2p/freshet/internal/lab/topology"

// Drawing is a picture of the network that a trial ran on.
type Drawing struct {
	// Title is the same for trials on the same network, which are drawn once.
	Title string
	*topology.Graph
	// Roles mark nodes. A node with several shows the first.
	Roles []Role
	// Paths are lists of nodes, whose links are drawn bold.
	Paths [][]int
}

// Role is what some nodes of a [Drawing] do.
type Role struct {
	Name  string
	Nodes []int
}
