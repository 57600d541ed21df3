package smallworld

import (
	"math/rand/v2"
	"strings"
)

// link joins two peers, by their numbers, which say nothing of their seeds.
type link struct{ a, b int }

// links is the starting topology.
func (p Params) links(rng *rand.Rand) (links []link) {
	shape, _, _ := strings.Cut(p.Topology, "+")
	for i := range p.Nodes {
		switch {
		case shape == "ring":
			links = append(links, link{i, (i + 1) % p.Nodes})
		case shape == "tree" && i > 0:
			links = append(links, link{i, (i - 1) / 2})
		case shape == "star" && i > 0:
			links = append(links, link{i, 0})
		}
		if strings.HasSuffix(p.Topology, "random") {
			for range p.RandomLinks {
				links = append(links, link{i, (i + 1 + rng.IntN(p.Nodes-1)) % p.Nodes})
			}
		}
	}
	return links
}
