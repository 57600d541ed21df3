package routers

import (
	"context"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/freshet-p2p/freshet/internal/overlay/stack"
)

func small() Params {
	p := defaults
	p.Nodes, p.Publishers, p.Names, p.Blocks, p.Cache, p.Warmup, p.Seconds = 60, 3, 10, 1000, 20, 30, 20
	return p
}

func measure(t *testing.T, p Params, router string) map[string]float64 {
	t.Helper()
	outcome, err := Experiment.RunOne(t.Context(), p, router, 1)
	if err != nil {
		t.Fatal(err)
	}
	return outcome.Metrics
}

func TestEveryLiveRouterIsAScheme(t *testing.T) {
	if got := Experiment.Study().SchemeNames(); !slices.Equal(got[:len(stack.Routers())], stack.Routers()) {
		t.Errorf("got %v, want %v", got, stack.Routers())
	}
}

func TestAllFindEverythingAtTheirOwnCosts(t *testing.T) {
	p := small()
	p.ByName = false
	got := map[string]map[string]float64{}
	for _, router := range stack.Routers() {
		m := measure(t, p, router)
		if got[router] = m; m["found"] < 0.999 || m["fresh"] < 0.99 || m["idle"] == 0 || len(m) != len(Experiment.Metrics) {
			t.Errorf("%s has %v", router, m)
		}
	}
	for _, c := range []struct{ metric, lower, higher string }{
		{"latency_ms", "kad", "smallworld"},
		{"latency_ms", "smallworld", "walk"},
		{"messages", "smallworld", "walk"},
		{"origin_bytes", "kad", "smallworld"},
		{"contacts", "smallworld", "kad"},
	} {
		if low, high := got[c.lower][c.metric], got[c.higher][c.metric]; low >= high {
			t.Errorf("%+v: got %.3f and %.3f", c, low, high)
		}
	}
}

func TestCachesSpareThePublishers(t *testing.T) {
	p := small()
	p.Blocks, p.Warmup = 5000, 120
	got := map[string]map[string]float64{}
	for _, scheme := range Experiment.Study().SchemeNames() {
		got[scheme] = measure(t, p, scheme)
	}
	for _, pair := range [][2]string{{ideal, hashing}, {ideal, "kad"}, {"kad", sideSteps}, {"smallworld", lone}, {"walk", lone}} {
		if less, more := got[pair[0]]["origin_bytes"], got[pair[1]]["origin_bytes"]; less >= more {
			t.Errorf("publishers send %.3f under %s, and %.3f under %s", less, pair[0], more, pair[1])
		}
	}
	if kad, control := got["kad"]["of_ideal"], got[hashing]["of_ideal"]; kad > 1.15*control || got[ideal]["of_ideal"] != 1 {
		t.Errorf("kad has %.2f of the ideal's bytes, and consistent hashing %.2f", kad, control)
	}
}

// With room for everything, a block should leave its publisher once, wherever it is read.
func TestReadersAgreeOnHomes(t *testing.T) {
	p := small()
	p.Nodes, p.Blocks, p.Cache, p.Warmup, p.Updates = 200, 3000, 3000, 0, 0
	for _, byName := range []bool{true, false} {
		p.ByName = byName
		if m := measure(t, p, "kad"); m["of_ideal"] > 1.15 || m["found"] != 1 {
			t.Errorf("by name %v: %v", byName, m)
		}
	}
}

func TestLargeObjectsAreSharedAndNotRelayed(t *testing.T) {
	p := small()
	p.Size, p.Spread, p.Blocks, p.Rate, p.Cache = 2<<20, 0, 50, 0.2, 3
	// Each read moves one copy at most, and each miss one more to the home.
	if m := measure(t, p, "kad"); m["found"] != 1 || m["origin_bytes"] > 0.3 || m["traffic"] > 1+m["origin_bytes"] {
		t.Errorf("got %v", m)
	}
}

func TestAControlsFirstByteDoesNotWaitForLaterBlocks(t *testing.T) {
	for _, scheme := range []string{lone, hashing} {
		p := small()
		p.Size, p.Spread, p.Rate, p.Cache = blockSize, 0, 0.02, 0
		one := measure(t, p, scheme)["first_byte_ms"]
		p.Size *= 8
		if eight := measure(t, p, scheme)["first_byte_ms"]; eight > 1.5*one {
			t.Errorf("under %s it takes %.0f ms for one block, and %.0f ms for eight", scheme, one, eight)
		}
	}
}

func TestTraceIsSpreadOverTheRunWithItsSizes(t *testing.T) {
	p := small()
	p.Trace, p.Warmup, p.Updates = filepath.Join(t.TempDir(), "trace.csv"), 0, 0
	if err := os.WriteFile(p.Trace, []byte("key,size\n"+strings.Repeat("a,1000\nb,3000\n", 10)), 0o600); err != nil {
		t.Fatal(err)
	}
	if got := measure(t, p, ideal)["origin_bytes"]; got != 0.1 {
		t.Errorf("the ideal missed %v of the bytes", got)
	}
}

func TestOneSeedGivesOneResultUnderChurnAndLoss(t *testing.T) {
	p := small()
	p.Nodes, p.Churn, p.Loss, p.ByName = 25, 0.3, 0.01, false
	for _, router := range stack.Routers() {
		if a, b := measure(t, p, router), measure(t, p, router); !maps.Equal(a, b) || a["found"] < 0.95 {
			t.Errorf("%s gave %v and then %v", router, a, b)
		}
	}
}

func TestCancelledTrialStops(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Experiment.RunOne(ctx, small(), "kad", 1); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
