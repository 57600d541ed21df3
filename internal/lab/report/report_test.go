package report

import (
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/freshet-p2p/freshet/internal/lab"
)

type params struct {
	Requests int    `flag:"requests" label:"Load (requests)"`
	Churn    bool   `flag:"churn" label:"Peers leave"`
	Trace    string `flag:"trace"`
}

// fake has a parameter and a metric of one name, and a metric that only one scheme has.
func fake() lab.Experiment[params] {
	return lab.Experiment[params]{
		Name:     "fake",
		Defaults: params{Requests: 10},
		Schemes:  []lab.Scheme{{Name: "plain"}, {Name: "clever"}},
		Metrics:  []lab.Metric{{Name: "hops", Label: "Hops", Decimals: 2}, {Name: "side"}, {Name: "requests", Extra: true}},
		Run: func(t lab.Trial[params]) (lab.Outcome, error) {
			metrics := map[string]float64{"hops": float64(t.Params.Requests) / 16, "requests": 5}
			if t.Scheme == "clever" {
				metrics["side"] = 1
			}
			return lab.Outcome{Metrics: metrics, Events: 2}, nil
		},
		Paper: func(p params, scheme string) map[string]float64 {
			if p.Requests != 10 || scheme != "plain" {
				return nil
			}
			return map[string]float64{"hops": 0.6}
		},
	}
}

// reportOf runs an experiment with flags such as "requests=1,2".
func reportOf(t *testing.T, e lab.Experiment[params], runs int, flags ...string) Report {
	t.Helper()
	study, values := e.Study(), map[string][]lab.Value{}
	for _, flag := range flags {
		name, text, _ := strings.Cut(flag, "=")
		var err error
		values[name], err = study.Params[slices.IndexFunc(study.Params, func(p lab.Param) bool { return p.Name == name })].Parse(text)
		must(t, err)
	}
	plan, err := study.Plan(lab.Request{Values: values, Seed: 1, Runs: runs})
	must(t, err)
	results, err := plan.Run(t.Context(), 1)
	must(t, err)
	return Report{Results: results}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantText(t *testing.T, write func(io.Writer) error, want string) {
	t.Helper()
	var got strings.Builder
	must(t, write(&got))
	if want = strings.TrimPrefix(want, "\n"); got.String() != want {
		t.Errorf("got\n%swant\n%s", &got, want)
	}
}

func TestTable(t *testing.T) {
	wantText(t, reportOf(t, fake(), 1, "requests=10,200").Table, `
scheme  param_requests   hops  paper  side
plain               10   0.62    0.6     -
clever              10   0.62      -     1
plain              200  12.50      -     -
clever             200  12.50      -     1
`)
	r := reportOf(t, fake(), 2)
	r.Only = []string{"requests", "hops"}
	wantText(t, r.Table, `
scheme  requests         hops  paper
plain      5 ± 0  0.62 ± 0.00    0.6
clever     5 ± 0  0.62 ± 0.00      -
`)
}

func TestCSV(t *testing.T) {
	wantText(t, reportOf(t, fake(), 2, "churn=false,true", "trace==1+1").CSV, `
scheme,churn,hops,hops_ci95,hops_paper,side,side_ci95,requests,requests_ci95
plain,false,0.625,0,0.6,,,5,0
clever,false,0.625,0,,1,0,5,0
plain,true,0.625,0,0.6,,,5,0
clever,true,0.625,0,,1,0,5,0
`)
}

func TestJSON(t *testing.T) {
	wantText(t, reportOf(t, fake(), 1, "requests=10,16", "trace=\"a\x1b\u009b").JSON, `{"experiment":"fake",`+
		`"params":{"requests":[10,16],"churn":false,"trace":"\"a\u001b\u009b","seed":1,"runs":1},"events":8,"rows":[`+
		`{"scheme":"plain","param_requests":10,"hops":0.625,"requests":5,"paper":{"hops":0.6}},`+
		`{"scheme":"clever","param_requests":10,"hops":0.625,"side":1,"requests":5},`+
		`{"scheme":"plain","param_requests":16,"hops":1,"requests":5},`+
		`{"scheme":"clever","param_requests":16,"hops":1,"side":1,"requests":5}]}`+"\n")

	r := reportOf(t, fake(), 3)
	r.Only = []string{"side"}
	wantText(t, r.JSON, `{"experiment":"fake","params":{"requests":10,"churn":false,"trace":"","seed":1,"runs":3},`+
		`"events":12,"rows":[{"scheme":"plain"},{"scheme":"clever","side":1,"ci95":{"side":0}}]}`+"\n")
}
