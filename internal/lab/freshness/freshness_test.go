package freshness

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// small is a twentieth of the thesis's network.
func small() Params {
	p := defaults
	p.Nodes, p.Items, p.DataCache, p.PathCache = 500, 500, 4, 20
	p.Rate, p.Warmup, p.Queries, p.Drain, p.NoCacheQueries = 10, 150, 2000, 100, 300
	return p
}

func tiny() Params {
	p := small()
	p.Nodes, p.Items, p.Degree, p.Walks = 60, 40, 8, 4
	p.Rate, p.Warmup, p.Queries, p.Drain, p.NoCacheQueries = 4, 30, 200, 20, 50
	return p
}

func measure(t *testing.T, p Params, scheme string) lab.Outcome {
	t.Helper()
	outcome, err := Experiment.RunOne(t.Context(), p, scheme, 1)
	if err != nil {
		t.Fatal(err)
	}
	return outcome
}

func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("a simulation of some seconds, on one goroutine")
	}
	t.Parallel()
}

func wantWithin(t *testing.T, m metrics, name string, low, high float64) {
	t.Helper()
	if got, ok := m[name]; !ok || got < low || got > high {
		t.Errorf("%s is %v (measured: %v), want %v to %v", name, got, ok, low, high)
	}
}

func TestSchemesComeInTheThesissOrder(t *testing.T) {
	skipIfShort(t)
	got := map[string]metrics{}
	for _, scheme := range []string{"thesis", "nopath", "nocache", "session", "forcing", "freshet", "freshet-kad"} {
		if got[scheme] = measure(t, small(), scheme).Metrics; got[scheme]["found"] != 1 {
			t.Errorf("%s answered %v of its queries", scheme, got[scheme]["found"])
		}
	}
	for _, c := range []struct{ metric, lower, higher string }{
		{"fresh", "nopath", "thesis"},
		{"fresh", "nopath", "session"},
		{"fresh", "thesis", "forcing"},
		{"fresh", "thesis", "freshet"},
		{"messages_per_query", "freshet", "thesis"},
		{"fresh", "thesis", "freshet-kad"},
		{"connected_top", "nopath", "thesis"},
		{"hops_median", "thesis", "forcing"},
		{"hops_median", "forcing", "nocache"},
		{"messages_per_query", "thesis", "nocache"},
		{"messages_per_query", "freshet-kad", "thesis"},
	} {
		if low, high := got[c.lower][c.metric], got[c.higher][c.metric]; low >= high {
			t.Errorf("%s: %s has %.4f, want under the %.4f of %s", c.metric, c.lower, low, high, c.higher)
		}
	}
	// Only masters answer in these two, so anything less means judging at the wrong time.
	wantWithin(t, got["forcing"], "fresh", 1, 1)
	wantWithin(t, got["nocache"], "fresh", 1, 1)
	wantWithin(t, got["thesis"], "replica_slope", 0.35, 0.65)
}

func TestEachAblationChangesTheRunAndStillAnswers(t *testing.T) {
	p := tiny()
	p.Nodes, p.Warmup = 100, 300 // more peers than neighbours, and time for a heartbeat
	p.Rate, p.Queries = 1, 300
	whole := measure(t, p, "freshet").Metrics
	field, _ := reflect.TypeFor[Params]().FieldByName("Without")
	for _, p.Without = range strings.Split(field.Tag.Get("choices"), ",")[1:] {
		if m := measure(t, p, "freshet").Metrics; m["found"] != 1 || m["bytes_per_query"] == whole["bytes_per_query"] {
			t.Errorf("without %s: %v, and with it %v", p.Without, m, whole)
		}
	}
}

func TestPreviousVersionsAreFoundUnderChurn(t *testing.T) {
	skipIfShort(t)
	p := small()
	p.Churn, p.Old, p.Queries = 0.07, 0.1, 1500
	m := measure(t, p, "thesis").Metrics
	wantWithin(t, m, "exits", 0.04, 0.1)
	wantWithin(t, m, "found", 0.99, 1)
	wantWithin(t, m, "old_found", 0.99, 1)
}

func TestSlowQueriesOutlastTheLoad(t *testing.T) {
	p := tiny()
	p.Drain = 0
	m := measure(t, p, "nocache").Metrics
	wantWithin(t, m, "under_load", 0, 0.9)
	wantWithin(t, m, "found", 1, 1)
}

func TestUnansweredQueriesCountAsTheSlowest(t *testing.T) {
	m, hops := metrics{}, func(q query) int { return q.hops }
	queries := []query{{found: true, hops: 1}, {found: true, hops: 2}, {found: true, hops: 9}, {}, {}}
	m.median("most found", queries, hops)
	m.median("most lost", queries[2:], hops)
	m.median("none", nil, hops)
	if want := (metrics{"most found": 9}); !reflect.DeepEqual(m, want) {
		t.Errorf("got %v, want %v", m, want)
	}
}

func TestOneSeedGivesOneResult(t *testing.T) {
	p := tiny()
	p.Churn, p.Crashes, p.Old = 0.2, 0.3, 0.1
	for _, s := range Experiment.Schemes {
		if a, b := measure(t, p, s.Name), measure(t, p, s.Name); !reflect.DeepEqual(a, b) {
			t.Errorf("%s gave %v and then %v", s.Name, a.Metrics, b.Metrics)
		}
	}
}

func withTrace(t *testing.T, rows string) Params {
	t.Helper()
	p := tiny()
	p.Trace = filepath.Join(t.TempDir(), "trace.csv")
	if err := os.WriteFile(p.Trace, []byte("op,key\n"+rows), 0o600); err != nil {
		t.Fatal(err)
	}
	return p
}

func TestATracesWritesAreTheUpdates(t *testing.T) {
	// Half of the reads are of an item that changes in every cycle, and half of one that never does.
	p := withTrace(t, strings.Repeat("get,news\nget,logo\nset,news\nget,news\nget,logo\n", 50))
	outcome := measure(t, p, "thesis")
	m := outcome.Metrics
	wantWithin(t, m, "found", 1, 1)
	wantWithin(t, m, "fresh_modified", 0, 0.6)
	if want := (1 + m["fresh_modified"]) / 2; math.Abs(m["fresh"]-want) > 1e-9 {
		t.Errorf("fresh is %v, want %v", m["fresh"], want)
	}
	const note = "the trace has 200 reads, not 400; 15 cycles warm up, and 100 queries are measured"
	if notes := strings.Join(outcome.Notes, "\n"); !strings.Contains(notes, note) {
		t.Errorf("the notes are %q, want %q", notes, note)
	}
}

func TestStoriesKeepTheRateAndTheRatio(t *testing.T) {
	p := defaults
	p.Crowd = 75
	s, queries, updates := newStories(p, 1), 0.0, 0.0
	const settle, cycles = 2000, 5000
	for i := range settle + cycles {
		if b, _ := s.next(); i >= settle {
			queries, updates = queries+float64(len(b.queries)), updates+float64(len(b.updates))
		}
	}
	m := metrics{"rate": queries / cycles, "ratio": queries / updates}
	wantWithin(t, m, "rate", 97, 103)
	wantWithin(t, m, "ratio", 73, 77)
}

func TestSevenPeersLeaveInACycleFromTheStart(t *testing.T) {
	p := defaults
	p.Churn = 0.07
	l, joined := newLives(p, 1), map[int]int{}
	for _, span := range [][2]int{{0, 200}, {200, 1200}, {1200, 5000}} {
		exits := 0.0
		for cycle := span[0]; cycle < span[1]; cycle++ {
			for _, e := range l.exits(cycle) {
				if since, ok := joined[e.seat]; e.seat < p.masters() || e.through == e.seat || ok && cycle-since < p.MinLife {
					t.Fatalf("in cycle %d: %+v, which joined in %d", cycle, e, since)
				}
				joined[e.seat] = cycle
				exits++
			}
		}
		name := fmt.Sprint("the rate in cycles ", span)
		wantWithin(t, metrics{name: exits / float64(span[1]-span[0])}, name, 6.5, 7.5)
	}
}

func TestShapeFollowsParents(t *testing.T) {
	const master overlay.Peer = 1
	got := shapeOf(master, []holder{
		{4, 3, true}, {3, 2, false}, {2, master, true}, // a path, partly in a path cache
		{5, 6, true}, {6, 7, true}, {7, 6, true}, // a cycle, and a way into it
		{8, 99, true}, {9, overlay.Nobody, true},
	})
	if want := (shape{copies: 7, connected: 2, links: 4, looping: 3}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestBadSetUpsNameTheirMend(t *testing.T) {
	for mend, change := range map[string]func(*Params){
		"try 8":                  func(p *Params) { p.Degree = 7 },
		"try 75":                 func(p *Params) { p.Crowd = 0.5 },
		"leave out --updates":    func(p *Params) { p.Crowd, p.Zipf = 75, 0 },
		"add --churn":            func(p *Params) { p.Crashes = 1 },
		"lower --churn":          func(p *Params) { p.Churn = 0.6 },
		"--masters or":           func(p *Params) { p.Churn, p.Masters = 0.07, 1 },
		"the trace has no reads": func(p *Params) { *p = withTrace(t, "set,a\nset,b\n") },
	} {
		p := tiny()
		change(&p)
		if _, err := Experiment.RunOne(t.Context(), p, "thesis", 1); err == nil || !strings.Contains(err.Error(), mend) {
			t.Errorf("got %v, want %q", err, mend)
		}
	}
}

func TestNoDataCacheIsAnsweredOrRefused(t *testing.T) {
	p := tiny()
	p.DataCache = 0
	wantWithin(t, measure(t, p, "thesis").Metrics, "found", 0.99, 1)
	experiment := Experiment
	experiment.Defaults = p
	for _, scheme := range []string{"freshet", "freshet-kad"} {
		_, err := experiment.Study().Plan(lab.Request{Schemes: []string{"thesis", scheme}, Runs: 1})
		if err == nil || !strings.Contains(err.Error(), "try --data-cache 1") {
			t.Errorf("%s: got %v, want a refusal with its mend", scheme, err)
		}
	}
	p.Without = "tree"
	wantWithin(t, measure(t, p, "freshet").Metrics, "found", 0.99, 1)
}

func TestACancelledTrialStops(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Experiment.RunOne(ctx, tiny(), "thesis", 1); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestTheThesissValuesShowOnlyUnderItsSetUps(t *testing.T) {
	table := defaults
	table.DataCache, table.PathCache, table.DataEviction, table.PathEviction = 50, 250, "root-first", "sink-first"
	for want, p := range map[float64]Params{0.855: defaults, 0.7827: table, 0: small()} {
		if got := paper(p, "thesis")["fresh"]; got != want {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}
