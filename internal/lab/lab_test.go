package lab_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/lab/memory"
)

type demand struct {
	Zipf  float64 `flag:"zipf" min:"0"`
	Trace string  `flag:"trace"`
}

type params struct {
	Nodes int `flag:"nodes" min:"1" max:"5000"`
	demand
	Churn bool   `flag:"churn"`
	Evict string `flag:"evict" choices:"lru,fifo"`
	Fixed int
}

// fake measures its own parameters and seed.
func fake() lab.Experiment[params] {
	return lab.Experiment[params]{
		Name:     "fake",
		Defaults: params{Nodes: 10, demand: demand{Zipf: 0.7}, Evict: "lru", Fixed: 3},
		Schemes:  []lab.Scheme{{Name: "a"}, {Name: "b"}},
		Metrics:  []lab.Metric{{Name: "load"}, {Name: "luck"}, {Name: "undefined"}},
		Check: func(p params) error {
			if p.Churn && p.Nodes == 1 {
				return errors.New("one node cannot churn")
			}
			return nil
		},
		Run: func(t lab.Trial[params]) (lab.Outcome, error) {
			t.Progress(0.5)
			luck := float64(t.Seed % 1000)
			return lab.Outcome{
				Metrics: map[string]float64{"load": float64(t.Params.Nodes) * t.Params.Zipf, "luck": luck, "undefined": math.NaN()},
				Curves:  map[string][]lab.Point{"luck": {{Y: luck}}},
				Events:  int64(t.Params.Fixed),
				Notes:   []string{"always", fmt.Sprint(t.Params.Churn, " ", t.Params.Evict)},
			}, nil
		},
	}
}

func parse(name, text string) ([]lab.Value, error) {
	all := fake().Study().Params
	return all[slices.IndexFunc(all, func(p lab.Param) bool { return p.Name == name })].Parse(text)
}

// request takes flags such as "nodes=1,2".
func request(t *testing.T, runs int, flags ...string) lab.Request {
	t.Helper()
	r := lab.Request{Values: map[string][]lab.Value{}, Seed: 7, Runs: runs}
	for _, flag := range flags {
		name, text, _ := strings.Cut(flag, "=")
		values, err := parse(name, text)
		if err != nil {
			t.Fatal(err)
		}
		r.Values[name] = values
	}
	return r
}

func plan(t *testing.T, e lab.Experiment[params], r lab.Request) *lab.Plan {
	t.Helper()
	p, err := e.Study().Plan(r)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func run(t *testing.T, e lab.Experiment[params], r lab.Request, jobs int) lab.Results {
	t.Helper()
	p := plan(t, e, r)
	results, err := p.Run(t.Context(), jobs)
	if err != nil || p.Progress() != 1 {
		t.Fatalf("got %v, at a progress of %v", err, p.Progress())
	}
	return results
}

func TestParse(t *testing.T) {
	const badNodes, badZipf = "try a whole number from 1 to 5000", "try a number of at least 0"
	for _, c := range []struct{ name, text, want string }{
		{"nodes", "1, 1e3,5000", "[1 1000 5000]"},
		{"nodes", "0", badNodes},
		{"nodes", "5001", badNodes},
		{"nodes", "1.5", badNodes},
		{"nodes", "1,,2", badNodes},
		{"nodes", "5,000", "a comma starts the next value of a sweep, and 000 looks like thousands; try it without"},
		{"zipf", "-0,0.6,1e300", "[0 0.6 1e+300]"},
		{"zipf", "NaN", badZipf},
		{"zipf", "Inf", badZipf},
		{"zipf", "1e999", badZipf},
		{"zipf", "1,1.0", "give 1 only once"},
		{"churn", "False,true", "[false true]"},
		{"churn", "maybe", "try true or false"},
		{"evict", "FIFO", "[fifo]"},
		{"evict", "lfu", "try lru or fifo"},
		{"trace", "a, b.csv", "[a, b.csv]"},
	} {
		values, err := parse(c.name, c.text)
		got := fmt.Sprint(values)
		if err != nil {
			got = err.Error()
		}
		if got != c.want {
			t.Errorf("--%s %q: got %s, want %s", c.name, c.text, got, c.want)
		}
	}
}

func TestGrid(t *testing.T) {
	results := run(t, fake(), request(t, 1, "zipf=1,0.5", "nodes=2,6", "churn=true", "evict=fifo"), 2)
	var got []string
	for _, row := range results.Rows {
		got = append(got, fmt.Sprint(row.Scheme, row.Swept, row.Metrics["load"].Mean))
		if _, ok := row.Metrics["undefined"]; ok || row.Metrics["luck"] != (lab.Estimate{Mean: 7}) {
			t.Errorf("got metrics %v, want no NaN, and seed 7 everywhere", row.Metrics)
		}
	}
	want := []string{"a[2 1] 2", "b[2 1] 2", "a[2 0.5] 1", "b[2 0.5] 1", "a[6 1] 6", "b[6 1] 6", "a[6 0.5] 3", "b[6 0.5] 3"}
	if !slices.Equal(got, want) {
		t.Errorf("got rows %q, want %q", got, want)
	}
	if results.Events != 8*3 || !slices.Equal(results.Notes, []string{"always", "true fifo"}) {
		t.Errorf("got %d events, and notes %q", results.Events, results.Notes)
	}
}

func TestJobsChangeNothing(t *testing.T) {
	r := request(t, 9, "nodes=2,3,4", "churn=false,true")
	one, many := run(t, fake(), r, 1), run(t, fake(), r, 16)
	if !reflect.DeepEqual(one.Rows, many.Rows) || !slices.Equal(one.Notes, many.Notes) {
		t.Errorf("one job gave %v, and many %v", one.Rows, many.Rows)
	}
	if row := many.Rows[0]; row.Metrics["luck"].CI95 == 0 || row.Curves["luck"][0].Y != 7 {
		t.Errorf("got %v, want runs that differ, and the first one's curve", row)
	}
}

func TestStudentInterval(t *testing.T) {
	e, next := fake(), 0.0
	e.Run = func(lab.Trial[params]) (lab.Outcome, error) {
		next++
		return lab.Outcome{Metrics: map[string]float64{"load": next, "luck": 0.1}}, nil
	}
	metrics := run(t, e, request(t, 5), 1).Rows[0].Metrics
	// For 1 to 5, the standard error is √½, and t is 2.776 at four degrees of freedom.
	if got := metrics["load"]; got.Mean != 3 || math.Abs(got.CI95-1.96324) > 1e-5 {
		t.Errorf("got %+v, want 3 ± 1.96324", got)
	}
	if got := metrics["luck"]; got != (lab.Estimate{Mean: 0.1, HasCI: true}) {
		t.Errorf("got %+v, want 0.1 ± 0", got)
	}
}

func TestPlanRefuses(t *testing.T) {
	upTo := func(n int) string {
		list := "1"
		for i := 2; i <= n; i++ {
			list += "," + strconv.Itoa(i)
		}
		return list
	}
	for want, r := range map[string]lab.Request{
		"one node cannot churn": request(t, 1, "nodes=2,1", "churn=false,true"),
		"more than 1000 points": request(t, 1, "nodes="+upTo(40), "zipf="+upTo(26)),
		"102000 trials":         request(t, 1000, "nodes="+upTo(51)),
		"try a or b":            {Schemes: []string{"c"}, Runs: 1},
	} {
		if _, err := fake().Study().Plan(r); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestFit(t *testing.T) {
	const gib = 1 << 30
	e := fake()
	e.Heap = func(p params, scheme string) float64 {
		return map[string]float64{"a": 0.25, "b": 1}[scheme] * float64(p.Nodes) * gib / memory.Headroom
	}
	for _, c := range []struct {
		nodes       string
		runs, jobs  int
		want, notes string
	}{
		{"8", 1, 9, "2", ""},
		{"8", 3, 2, "2", ""},
		{"8", 3, 9, "2", "trials run 2 at a time, as one needs up to 8.0 GiB of memory, and the test leaves 20 GiB"},
		{"1,16", 1, 9, "1", "trials run 1 at a time"},
		{"1,100", 1, 9, "a trial of b needs about 100 GiB of memory, and the test leaves 20 GiB; try --nodes 12, or more memory", ""},
	} {
		fit, err := plan(t, e, request(t, c.runs, "nodes="+c.nodes)).Fit(c.jobs, memory.Limit{Bytes: 20 * gib, Source: "the test"})
		got, notes := strconv.Itoa(fit.Jobs), strings.Join(fit.Notes, "")
		if err != nil {
			got = err.Error()
		}
		if got != c.want || !strings.HasPrefix(notes, c.notes) || (notes == "") != (c.notes == "") {
			t.Errorf("%+v: got %s, and notes %q", c, got, notes)
		}
	}
}

func TestVariant(t *testing.T) {
	e := fake()
	e.Heap = func(_ params, scheme string) float64 { return map[string]float64{"b": 5}[scheme] }
	with := e.With(lab.Variant[params]{Name: "double", Of: "b", Run: func(trial lab.Trial[params]) (lab.Outcome, error) {
		trial.Params.Nodes *= 2
		return e.Run(trial)
	}})
	var got []string
	for _, row := range run(t, with, request(t, 1, "zipf=1"), 1).Rows {
		got = append(got, fmt.Sprint(row.Scheme, row.Metrics["load"].Mean, with.Heap(e.Defaults, row.Scheme)))
	}
	if want := []string{"a10 0", "b10 5", "double20 5"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestFailureStopsOtherTrials(t *testing.T) {
	e, broken := fake(), errors.New("broken")
	e.Run = func(t lab.Trial[params]) (lab.Outcome, error) {
		if t.Scheme == "b" {
			return lab.Outcome{}, broken
		}
		<-t.Context.Done()
		return lab.Outcome{}, t.Context.Err()
	}
	if _, err := plan(t, e, request(t, 1, "nodes=1,2,3")).Run(t.Context(), 2); !errors.Is(err, broken) {
		t.Errorf("got %v, want %v", err, broken)
	}
}

func TestCancellationGivesNoResults(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	e, trials := fake(), 0
	e.Run = func(lab.Trial[params]) (lab.Outcome, error) {
		trials++
		cancel()
		return lab.Outcome{}, nil
	}
	if _, err := plan(t, e, request(t, 5)).Run(ctx, 1); !errors.Is(err, context.Canceled) || trials != 1 {
		t.Errorf("got %v after %d trials, want it cancelled after one", err, trials)
	}
}

func TestRunOne(t *testing.T) {
	e := fake()
	p := e.Defaults
	p.Zipf = 2
	outcome, err := e.RunOne(t.Context(), p, "b", 7)
	if err != nil || outcome.Metrics["load"] != 20 || outcome.Metrics["luck"] != 7 {
		t.Errorf("got %v, %v", outcome, err)
	}
	p.Nodes = 0
	const want = `--nodes is "0"; try a whole number from 1 to 5000`
	if _, err := e.RunOne(t.Context(), p, "b", 7); fmt.Sprint(err) != want {
		t.Errorf("got %v, want %s", err, want)
	}
}
