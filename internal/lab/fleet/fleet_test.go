package fleet

import (
	"context"
	"errors"
	"math"
	"testing"
)

func measure(t *testing.T, scheme string, change func(*Params)) map[string]float64 {
	t.Helper()
	p := defaults
	change(&p)
	outcome, err := Experiment.RunOne(t.Context(), p, scheme, 1)
	if err != nil {
		t.Fatal(err)
	}
	return outcome.Metrics
}

func TestDirectCostsACopyForEachReader(t *testing.T) {
	m := measure(t, "direct", func(p *Params) { p.Nodes = 8 })
	for metric, want := range map[string]float64{"last_over_copy": 8, "publisher_copies": 8, "received_copies": 1} {
		if math.Abs(m[metric]-want) > 0.01*want {
			t.Errorf("%s is %v, want %v", metric, m[metric], want)
		}
	}
}

func TestASwarmCostsAboutOneCopy(t *testing.T) {
	for name, c := range map[string]struct {
		change       func(*Params)
		last, copies float64
	}{
		"one reader":     {func(p *Params) { p.Nodes = 1 }, 1.01, 1.01},
		"followers":      {func(p *Params) { p.Nodes = 48 }, 1.5, 1.3},
		"pins":           {func(p *Params) { p.Reader = "pin" }, 1.5, 1.3},
		"gateways":       {func(p *Params) { p.Reader = "gateway" }, 2, 1.5},
		"small files":    {func(p *Params) { p.Size, p.Block = 16<<20, 16<<10 }, 1.5, 1.3},
		"one small file": {func(p *Params) { p.Nodes, p.Size, p.Uplink = 48, 64<<10, 256<<10 }, 12, 8},
		"slow":           {func(p *Params) { p.Trouble = "slow" }, 1.8, 1.6},
		"killed":         {func(p *Params) { p.Trouble = "killed" }, 1.8, 1.6},
		"far":            {func(p *Params) { p.Trouble = "far" }, 1.8, 1.6},
		"selfish":        {func(p *Params) { p.Trouble = "selfish" }, 1.8, 1.6},
	} {
		if m := measure(t, "freshet", c.change); m["last_over_copy"] > c.last || m["publisher_copies"] > c.copies || m["failed"] > 0 || m["last_over_copy"] < 1 {
			t.Errorf("%s: %v", name, m)
		}
	}
}

func TestCancelledTrialStops(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Experiment.RunOne(ctx, defaults, "freshet", 1); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
