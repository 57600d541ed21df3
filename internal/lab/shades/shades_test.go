package shades

import (
	"fmt"
	"maps"
	"reflect"
	"strings"
	"testing"
)

// small is the paper's smallest network, with fewer requests.
func small() Params {
	p := defaults
	p.Nodes, p.Zipf, p.Warmup, p.Requests, p.WideBudget = 500, 0.9, 150, 50, 400
	return p
}

func measure(t testing.TB, p Params, scheme string) map[string]float64 {
	t.Helper()
	outcome, err := Experiment.RunOne(t.Context(), p, scheme, 1)
	if err != nil {
		t.Fatal(err)
	}
	return outcome.Metrics
}

func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("a simulation of some seconds, on one goroutine")
	}
	t.Parallel()
}

func TestSchemesComeInThePapersOrder(t *testing.T) {
	skipIfShort(t)
	got := map[string]map[string]float64{}
	for _, s := range Experiment.Schemes {
		if got[s.Name] = measure(t, small(), s.Name); got[s.Name]["found"] != 1 {
			t.Errorf("%s found %v of its keys", s.Name, got[s.Name]["found"])
		}
	}
	for _, c := range []struct {
		metric, lower, higher string
		byFactor              float64
	}{
		{"contributing_mean", "local", "kademlia", 1},
		{"contributing_mean", "kadcache", "kademlia", 1},
		{"contributing_mean", "shades", "local", 1},
		{"contributing_mean", "shades", "kadcache", 1},
		{"round_trips", "shades", "kaleidoscope", 1},
		{"hit_side1", "kaleidoscope", "shades", 1},
		{"messages", "shades", "kademlia", 1},
		{"busiest", "shades", "kademlia", 1},
		{"messages", "freshet", "shades", 0.5},
		{"busiest", "freshet", "shades", 0.7},
		{"round_trips", "freshet", "shades", 0.9},
		{"round_trips", "freshet", "kademlia-wide", 1},
		{"contacts", "freshet", "kademlia-wide", 1},
	} {
		if low, high := got[c.lower][c.metric], got[c.higher][c.metric]; low >= c.byFactor*high {
			t.Errorf("%s: %s has %.3f, want under %v of the %.3f of %s", c.metric, c.lower, low, c.byFactor, high, c.higher)
		}
	}
	if m := got["shades"]; m["hit_side1"] <= m["bound_local"] || m["hit_side2"] <= m["hit_side1"] {
		t.Errorf("side steps gain nothing over one cache: %v", m)
	}
}

func TestFreshetWithoutACacheFindsEveryKeyInOneRequest(t *testing.T) {
	p := small()
	p.Nodes, p.Warmup, p.Requests = 100, 30, 20
	whole := measure(t, p, "freshet")
	p.Without = "cache"
	bare := measure(t, p, "freshet")
	if bare["found"] != 1 || bare["hit_side2"] != 0 || bare["round_trips"] > 1.1 || bare["round_trips"] <= whole["round_trips"] {
		t.Errorf("got %v, and with the cache %v", bare, whole)
	}
}

func TestEachAblationChangesFreshetAndNoOtherScheme(t *testing.T) {
	field, _ := reflect.TypeFor[Params]().FieldByName("Without")
	for part := range strings.SplitSeq(field.Tag.Get("choices"), ",") {
		p := defaults
		p.Without = part
		for _, s := range Experiment.Schemes {
			if changed := p.config(s.Name) != defaults.config(s.Name); changed != (s.Name == "freshet" && part != "nothing") {
				t.Errorf("%s without %s: changed is %v", s.Name, part, changed)
			}
		}
	}
}

func TestLookupsSurviveChurnAndLoss(t *testing.T) {
	skipIfShort(t)
	p := small()
	p.Churn, p.Loss = 0.02, 0.02
	for _, scheme := range []string{"shades", "freshet"} {
		if m := measure(t, p, scheme); m["found"] < 0.995 {
			t.Errorf("%s found %v", scheme, m["found"])
		}
	}
}

func TestCongestionNotificationRelievesTheBusiest(t *testing.T) {
	skipIfShort(t)
	p := small()
	p.Service, p.Inbox = 30, 8
	with := measure(t, p, "kademlia")
	p.Congestion = false
	if without := measure(t, p, "kademlia"); with["busiest"] >= without["busiest"] {
		t.Errorf("the busiest get %v with it, and %v without", with["busiest"], without["busiest"])
	}
}

func TestOneSeedGivesOneResult(t *testing.T) {
	p := small()
	p.Nodes, p.Warmup, p.Requests, p.Churn, p.Service = 60, 20, 20, 0.2, 5
	for _, s := range Experiment.Schemes {
		if a, b := measure(t, p, s.Name), measure(t, p, s.Name); !maps.Equal(a, b) {
			t.Errorf("%s gave %v and then %v", s.Name, a, b)
		}
	}
}

// The cost of a lookup should grow no faster than the logarithm of the network's size.
func BenchmarkLookup(b *testing.B) {
	for _, nodes := range []int{500, 5000, 50_000} {
		b.Run(fmt.Sprint(nodes), func(b *testing.B) {
			p := defaults
			p.Nodes, p.Warmup, p.Requests = nodes, 10, 10
			var m map[string]float64
			for b.Loop() {
				m = measure(b, p, "shades")
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*nodes*(p.Warmup+p.Requests)), "ns/lookup")
			b.ReportMetric(m["messages"]/float64(p.Requests), "messages/lookup")
		})
	}
}
