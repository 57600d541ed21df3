package ndn

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/lab/topology"
)

// The default topology has as many nodes and links as the paper's GEANT.
const (
	defaultNodes, defaultLinks = 37, 58
	defaultTopologySeed        = 1
	// maxConsumers bounds the routes in each node.
	maxConsumers = 1000
)

// placement is a topology, and who is where in it.
type placement struct {
	*topology.Graph
	title      string
	pairs      []pair
	collectors []bool // by node
	notes      []string
}

// pair is a consumer's node and its producer's.
type pair struct {
	consumer, producer int
	noise              bool
}

func (p Params) place() (pl placement, err error) {
	if pl.Graph, pl.notes, err = p.graph(); err != nil {
		return pl, err
	}
	if p.Consumers != "" {
		pl.title = "own placement"
		err = pl.addPairs("--consumers", p.Consumers, false)
	} else if pl.title = "configuration " + p.Config; !pl.placeByNumber(p.Config) && !pl.placeByDistance(p.Config) {
		err = fmt.Errorf("the topology has no nodes as far apart as those of configuration %s; place your own with --consumers CONSUMER=PRODUCER", p.Config)
	}
	if err != nil {
		return pl, err
	}
	if err := pl.addPairs("--noise", p.Noise, true); err != nil {
		return pl, err
	}
	for _, pair := range pl.pairs {
		if pl.path(pair) == nil {
			return pl, fmt.Errorf("no path joins %q and %q; try two nodes that are connected", pl.Names[pair.consumer], pl.Names[pair.producer])
		}
	}
	return pl, pl.placeCollectors(p.Collectors)
}

func (p Params) graph() (g *topology.Graph, notes []string, err error) {
	if p.Topology == "" {
		g = topology.Generate(defaultNodes, defaultLinks, defaultTopologySeed)
	} else if g, notes, err = topology.Read(p.Topology); err != nil {
		return nil, nil, err
	}
	if p.Only == "" {
		return g, notes, nil
	}
	part := g.Only(func(name string) bool {
		matches, _ := path.Match(p.Only, name) // check has tried the pattern
		return matches
	})
	if len(part.Names) == 0 {
		return nil, nil, fmt.Errorf("--only %q matches no node; try a pattern for names such as %q", p.Only, g.Names[0])
	}
	return part, notes, nil
}

// placeByNumber uses the paper's own nodes, if the topology names them Node1 and so on.
func (pl *placement) placeByNumber(config string) bool {
	var pairs []pair
	for _, pp := range paperPlacements[config] {
		consumer, producer := slices.Index(pl.Names, fmt.Sprint("Node", pp.consumer)), slices.Index(pl.Names, fmt.Sprint("Node", pp.producer))
		if consumer < 0 || producer < 0 {
			return false
		}
		pairs = append(pairs, pair{consumer, producer, pp.noise})
	}
	pl.pairs = pairs
	return true
}

// placeByDistance takes the first free nodes that are as far apart as the paper's.
func (pl *placement) placeByDistance(config string) bool {
	wanted := paperPlacements[config]
	for len(wanted) > 0 {
		sharing := 1
		for sharing < len(wanted) && wanted[sharing].producer == wanted[0].producer {
			sharing++
		}
		if !pl.placeProducer(wanted[:sharing]) {
			return false
		}
		wanted = wanted[sharing:]
	}
	return true
}

// placeProducer places one producer with all its consumers.
func (pl *placement) placeProducer(wanted []paperPair) bool {
	for producer := range pl.Names {
		if pl.occupied(producer) {
			continue
		}
		hops, _ := pl.Towards(producer)
		before := len(pl.pairs)
		for _, pp := range wanted {
			for consumer := range pl.Names {
				if hops[consumer] == pp.hops && !pl.occupied(consumer) {
					pl.pairs = append(pl.pairs, pair{consumer, producer, pp.noise})
					break
				}
			}
		}
		if len(pl.pairs) == before+len(wanted) {
			return true
		}
		pl.pairs = pl.pairs[:before]
	}
	return false
}

func (pl *placement) occupied(node int) bool {
	return slices.ContainsFunc(pl.pairs, func(p pair) bool { return p.consumer == node || p.producer == node })
}

func (pl *placement) addPairs(flag, list string, noise bool) error {
	items, err := splitList(flag, list)
	if err != nil {
		return err
	}
	if len(pl.pairs)+len(items) > maxConsumers {
		return fmt.Errorf("%s brings the consumers to more than %d; try fewer", flag, maxConsumers)
	}
	for _, item := range items {
		from, to, ok := strings.Cut(item, "=")
		if !ok {
			return fmt.Errorf("%s has %q, which is not a pair; try CONSUMER=PRODUCER, with two names of nodes", flag, item)
		}
		consumer, errFrom := pl.Find(strings.TrimSpace(from))
		producer, errTo := pl.Find(strings.TrimSpace(to))
		if err := cmp.Or(errFrom, errTo); err != nil {
			return fmt.Errorf("%s: %w", flag, err)
		}
		pl.pairs = append(pl.pairs, pair{consumer, producer, noise})
	}
	return nil
}

func (pl *placement) placeCollectors(list string) error {
	pl.collectors = make([]bool, len(pl.Names))
	if list == "none" {
		return nil
	}
	for node := range pl.Names {
		pl.collectors[node] = list == "" && !pl.occupied(node)
	}
	names, err := splitList("--collectors", list)
	for _, name := range names {
		node, err := pl.Find(strings.TrimSpace(name))
		if err != nil {
			return fmt.Errorf("--collectors: %w", err)
		}
		pl.collectors[node] = true
	}
	return err
}

// splitList splits at commas. An item with a comma of its own goes in double quotes.
func splitList(flag, list string) ([]string, error) {
	if list == "" {
		return nil, nil
	}
	reader := csv.NewReader(strings.NewReader(strings.ReplaceAll(list, "\n", " ")))
	reader.TrimLeadingSpace = true
	items, err := reader.Read()
	if err != nil {
		return nil, fmt.Errorf("%s %q is not a list; put commas between its items, and double quotes round a whole item", flag, list)
	}
	return items, nil
}

// path lists the nodes from a consumer to its producer, or none if there is no way.
func (pl *placement) path(p pair) []int {
	hops, next := pl.Towards(p.producer)
	if hops[p.consumer] == topology.Unreachable {
		return nil
	}
	nodes := []int{p.consumer}
	for at := p.consumer; at != p.producer; at = next[at] {
		nodes = append(nodes, next[at])
	}
	return nodes
}

func (pl *placement) drawing() *lab.Drawing {
	d := &lab.Drawing{Title: pl.title, Graph: pl.Graph}
	var consumers, noise, producers, collectors []int
	for _, p := range pl.pairs {
		if producers = append(producers, p.producer); p.noise {
			noise = append(noise, p.consumer)
		} else {
			consumers = append(consumers, p.consumer)
		}
		d.Paths = append(d.Paths, pl.path(p))
	}
	for node, collects := range pl.collectors {
		if collects {
			collectors = append(collectors, node)
		}
	}
	d.Roles = []lab.Role{
		{Name: "consumer", Nodes: consumers}, {Name: "producer", Nodes: producers},
		{Name: "noise consumer", Nodes: noise}, {Name: "collector", Nodes: collectors},
	}
	return d
}
