package ndn

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/freshet-p2p/freshet/internal/ndn/forward"
)

func measure(t *testing.T, p Params, scheme string) map[string]float64 {
	t.Helper()
	outcome, err := Experiment.RunOne(t.Context(), p, scheme, 1)
	if err != nil {
		t.Fatal(err)
	}
	if got := outcome.Metrics["answered"]; got != 1 {
		t.Errorf("%s answered %v of the requests", scheme, got)
	}
	return outcome.Metrics
}

func small() Params {
	p := defaults
	p.Names, p.Cache, p.Requests = 100, 10, 300
	return p
}

func TestPlacementsAreAtThePapersDistances(t *testing.T) {
	for config, want := range map[string]float64{"A": 4, "B": 6, "C": 6, "D": 6} {
		p := small()
		p.Config = config
		if m := measure(t, p, forward.NoCache); m["data_hops"] != want || m["total_hops"] != 2*want || m["of_nocache"] != 1 {
			t.Errorf("%s: %v", config, m)
		}
	}
}

func TestThePaperShortensTheDataPathAtACostInTraffic(t *testing.T) {
	m := measure(t, small(), forward.HashCollect)
	if m["data_hops"] > 5 || m["of_nocache"] < 5 || m["collector_hops"] < 70 {
		t.Errorf("got %v", m)
	}
	if again := measure(t, small(), forward.HashCollect); !maps.Equal(m, again) {
		t.Errorf("one seed gave %v, and then %v", m, again)
	}
}

func TestThePapersBestCaseIsAScanALittleLargerThanACache(t *testing.T) {
	p := small()
	p.Demand, p.Names = "cyclic", 15
	if lru, ours := measure(t, p, forward.LRU)["data_hops"], measure(t, p, forward.HashCollect)["data_hops"]; lru != 6 || ours > 5 {
		t.Errorf("Data goes %v hops under LRU, and %v with collectors", lru, ours)
	}
}

func TestFreshetBeatsLRU(t *testing.T) {
	for config := range paperPlacements {
		p := defaults
		p.Config, p.Interval = config, 10
		if got := measure(t, p, forward.Freshet)["of_lru"]; got > 0.8 {
			t.Errorf("%s: %v of LRU's hops", config, got)
		}
	}
	for _, demand := range []string{"uniform", "cyclic"} {
		for _, names := range []int{15, 100, 100_000} {
			p := small()
			p.Demand, p.Names = demand, names
			if got := measure(t, p, forward.Freshet)["of_lru"]; got > 1 {
				t.Errorf("%s demand for %d names: %v of LRU's hops", demand, names, got)
			}
		}
	}
}

// recencyTrace has names that are asked for a few times within a window of requests, and never again.
func recencyTrace(t *testing.T, requests, window int) string {
	rng, keys := rand.New(rand.NewPCG(1, 2)), make([]string, requests)
	for i := range keys {
		if keys[i] = fmt.Sprint("/", i); i >= window && rng.IntN(3) > 0 {
			keys[i] = keys[i-1-rng.IntN(window)]
		}
	}
	file := filepath.Join(t.TempDir(), "keys.txt")
	if err := os.WriteFile(file, []byte(strings.Join(keys, "\n")), 0o600); err != nil {
		t.Fatal(err)
	}
	return file
}

func TestFreshetKeepsUpWithLRUWhereOnlyRecencyCounts(t *testing.T) {
	p := defaults
	p.Trace, p.Cache, p.Collectors = recencyTrace(t, p.Requests, 60), 30, "none"
	for _, config := range []string{"B", "C"} {
		p.Config, p.Shared = config, true
		if got := measure(t, p, forward.Freshet)["of_lru"]; got > 1.01 { // trying frequency again costs a little
			t.Errorf("%s: %v of LRU's hops", config, got)
		}
	}
	p.Without = "adaptation"
	if got := measure(t, p, forward.Freshet)["of_lru"]; got < 1.1 {
		t.Errorf("with a fixed share, %v of LRU's hops; the trace is too easy", got)
	}
}

func TestClaimsSaveTraffic(t *testing.T) {
	p := defaults
	p.Collectors = "none"
	with := measure(t, p, forward.Freshet)["of_lru"]
	p.Without = "claims"
	if without := measure(t, p, forward.Freshet)["of_lru"]; with >= without {
		t.Errorf("%v of LRU's hops with claims, and %v without", with, without)
	}
}

// line is a-b-c-d with a branch a-side, and a node apart.
func line(t *testing.T) Params {
	p := small()
	p.Topology = filepath.Join(t.TempDir(), "line.txt")
	if err := os.WriteFile(p.Topology, []byte("router\na\nb\nc\nd\nside\napart\nlink\na b\nb c\nc d\na side\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	return p
}

func TestCollectorsBringOffPathHits(t *testing.T) {
	p := line(t)
	p.Consumers, p.Collectors = "a = D", "none"
	without := measure(t, p, forward.HashCollect)
	if without["collector_hops"] != 0 || without["off_path"] != 0 {
		t.Errorf("with no collector: %v", without)
	}
	// Noise from the side puts that face into the consumer's Cache Table.
	p.Noise, p.Collectors = "a=side", "side"
	if with := measure(t, p, forward.HashCollect); with["off_path"] == 0 {
		t.Errorf("with a collector: %v", with)
	}
}

func TestBadPlacements(t *testing.T) {
	for want, change := range map[string]func(*Params){
		"no nodes as far apart":  func(*Params) {},
		`has no node "z"`:        func(p *Params) { p.Consumers = "a=z" },
		"is not a pair":          func(p *Params) { p.Consumers = "a-d" },
		"no path joins":          func(p *Params) { p.Consumers = "a=apart" },
		"--collectors: ":         func(p *Params) { p.Consumers, p.Collectors = "a=d", "b,z" },
		"two placements":         func(p *Params) { p.Consumers, p.Config = "a=d", "A" },
		"matches no node":        func(p *Params) { p.Only = "z*" },
		"is not a pattern":       func(p *Params) { p.Only = "[" },
		"there is no such file":  func(p *Params) { p.Topology += ".gone" },
		"is a whole workload; l": func(p *Params) { p.Demand, p.Zipf = "cyclic", 1 },
	} {
		p := line(t)
		change(&p)
		if err := check(p); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestPaperValues(t *testing.T) {
	p := defaults
	p.Config, p.Selection = "A", "a"
	if got := paper(p, forward.HashCollect)["data_hops"]; got != 3.025 {
		t.Errorf("A, 67%%, (a)(2) is %v", got)
	}
	if p.Threshold = 60; paper(p, forward.HashCollect) != nil {
		t.Error("the paper has no threshold of 60%")
	}
}
