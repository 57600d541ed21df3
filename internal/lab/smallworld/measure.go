package smallworld

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/overlay"
	router "github.com/freshet-p2p/freshet/internal/overlay/smallworld"
	"github.com/freshet-p2p/freshet/internal/sim"
)

// score is of some requests. Its hops are those of the hits.
type score struct{ requests, hits, hops float64 }

// tally is what a trial has seen.
type tally struct {
	phases           []score
	messages, hellos float64
	// typical is the peer that the figures show, and retrieved counts what others got from it.
	typical   *peer
	retrieved map[overlay.Key]int
}

func (t *tally) count(asker *sim.Node, r overlay.Result) {
	phase := &t.phases[r.ID]
	if phase.requests++; r.Err != nil {
		return
	}
	phase.hits++
	phase.hops += float64(r.Hops)
	if r.From == t.typical.Peer && asker != t.typical.Node {
		t.retrieved[r.Key]++
	}
}

func (t *tally) onSend(_, _ *sim.Node, msg overlay.Message) bool {
	t.messages++
	if _, ok := msg.(*router.Hello); ok {
		t.hellos++
	}
	return true
}

func (n *network) metrics() map[string]float64 {
	var all score
	m := map[string]float64{"upkeep": n.tally.hellos / float64(n.params.Nodes) / n.Now().Sub(0).Seconds()}
	for _, phase := range n.tally.phases {
		all = score{all.requests + phase.requests, all.hits + phase.hits, all.hops + phase.hops}
		if phase.requests > 0 {
			m["hit_last"] = phase.hits / phase.requests
		}
	}
	if all.requests > 0 {
		m["hit_ratio"] = all.hits / all.requests
		m["hops"] = (all.hops + (all.requests-all.hits)*float64(n.params.HTL)) / all.requests
		m["messages"] = n.tally.messages / all.requests
	}
	if all.hits > 0 {
		m["hops_success"] = all.hops / all.hits
	}
	return m
}

func (n *network) curves() map[string][]lab.Point {
	curves := map[string][]lab.Point{}
	add := func(curve string, x, y float64) { curves[curve] = append(curves[curve], lab.Point{X: x, Y: y}) }

	for i, phase := range n.tally.phases {
		end := float64((i + 1) * n.params.Steps / n.params.Phases)
		if phase.requests > 0 {
			add("evolution_hits", end, phase.hits/phase.requests)
		}
		if phase.hits > 0 {
			add("evolution_hops", end, phase.hops/phase.hits)
		}
	}

	typical := n.tally.typical
	seen := typical.router.Snapshot()
	for _, key := range slices.Concat(typical.own, seen.Stored) {
		add("datastore", typical.offset(key.Point()), float64(n.tally.retrieved[key]))
	}
	var routes []float64
	for _, point := range seen.Routes {
		if !typical.keeps(overlay.KeyAt(point)) { // the paper's figures leave these out
			routes = append(routes, typical.offset(point))
		}
	}
	slices.Sort(routes)
	for i, offset := range routes {
		add("routes", offset, float64(i+1))
	}
	return curves
}

// offset is how far a point lies from the peer's seed, from -0.5 to 0.5.
func (p *peer) offset(point uint64) float64 { return float64(int64(point-uint64(p.Peer))) / (1 << 64) }
