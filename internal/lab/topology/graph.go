// Package topology reads and generates networks of routers. Links run both ways and
// count one hop each.
package topology

import (
	"fmt"
	"slices"
	"strings"
)

// Unreachable is the distance between nodes that no path joins.
const Unreachable = -1

// Graph is a network. A node is its index in Names.
type Graph struct {
	// Names are all different.
	Names []string
	// Neighbours has each node's, in the order of their links.
	Neighbours [][]int
}

func (g *Graph) add(name string) {
	g.Names, g.Neighbours = append(g.Names, name), append(g.Neighbours, nil)
}

// link joins two nodes, and reports false if they are one or are joined already.
func (g *Graph) link(a, b int) bool {
	if a == b || slices.Contains(g.Neighbours[a], b) {
		return false
	}
	g.Neighbours[a], g.Neighbours[b] = append(g.Neighbours[a], b), append(g.Neighbours[b], a)
	return true
}

// Links lists each link once, with its lesser node first.
func (g *Graph) Links() (links [][2]int) {
	for a, neighbours := range g.Neighbours {
		for _, b := range neighbours {
			if a < b {
				links = append(links, [2]int{a, b})
			}
		}
	}
	return links
}

// Find returns the node with a name. Case matters only where it tells two apart.
func (g *Graph) Find(name string) (int, error) {
	if node := slices.Index(g.Names, name); node >= 0 {
		return node, nil
	}
	alike := func(other string) bool { return strings.EqualFold(other, name) }
	if node := slices.IndexFunc(g.Names, alike); node >= 0 && !slices.ContainsFunc(g.Names[node+1:], alike) {
		return node, nil
	}
	return 0, fmt.Errorf("the topology has no node %q; try one of its %d names, such as %q", name, len(g.Names), g.Names[0])
}

// Towards returns each node's hops from a target, and its neighbour on a shortest way there.
func (g *Graph) Towards(target int) (hops, next []int) {
	hops, next = slices.Repeat([]int{Unreachable}, len(g.Names)), make([]int, len(g.Names))
	hops[target], next[target] = 0, target
	for queue := []int{target}; len(queue) > 0; queue = queue[1:] {
		for _, node := range g.Neighbours[queue[0]] {
			if hops[node] == Unreachable {
				hops[node], next[node] = hops[queue[0]]+1, queue[0]
				queue = append(queue, node)
			}
		}
	}
	return hops, next
}

// Only returns the nodes whose names are kept, with the links among them.
func (g *Graph) Only(keep func(name string) bool) *Graph {
	part, renumbered := new(Graph), map[int]int{}
	for node, name := range g.Names {
		if keep(name) {
			renumbered[node] = len(part.Names)
			part.add(name)
		}
	}
	for _, link := range g.Links() {
		a, hasA := renumbered[link[0]]
		b, hasB := renumbered[link[1]]
		if hasA && hasB {
			part.link(a, b)
		}
	}
	return part
}
