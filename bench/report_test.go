//go:build linux

package main

import (
	"errors"
	"math"
	"strings"
	"testing"
	"time"
)

func TestMedian(t *testing.T) {
	for want, samples := range map[float64][]float64{0: nil, 7: {7}, 2: {9, 1, 2}, 2.5: {4, 1, 3, 2}} {
		if got := median(samples); got != want {
			t.Errorf("median(%v) = %v, want %v", samples, got, want)
		}
	}
}

func TestP99(t *testing.T) {
	for count, want := range map[int]float64{1: 1, 99: 99, 100: 99, 200: 198} {
		var samples []float64
		for i := range count {
			samples = append(samples, float64(count-i))
		}
		if got := p99(samples); got != want {
			t.Errorf("p99 of 1 to %d = %v, want %v", count, got, want)
		}
	}
}

func TestReport(t *testing.T) {
	seconds := &row{name: "Copy", unit: "s", targets: []target{atMost(0.5).times(kubo), atLeast(3), atMost(2).times(nginx)}}
	w := work{name: "copy", rows: []*row{seconds}, systems: []system{{name: subject}, {name: kubo}, {name: nginx}}}
	results := newResults()
	add := func(system string, value float64, peak int64) {
		results.add(entrant{w.name, system}, &trial{
			values: map[*row]float64{seconds: value},
			cpu:    map[*row]time.Duration{seconds: time.Second},
			notes:  []string{"warm."},
		}, peak*mib)
	}
	add(subject, 1, 40)
	add(subject, 9, 300)
	add(subject, 2, 50)
	add(subject, math.NaN(), 50)
	add(kubo, 4, 150)
	results.addError(entrant{w.name, nginx}, skipped("nginx is not on PATH"))
	results.addError(entrant{"other", kubo}, errors.New("wrong bytes"))

	got := results.report([]work{w}).markdown()
	for _, want := range []string{
		"| copy | Copy | 2.00 s (1.00–9.00) | Kubo 4.00 s | 0.500 × Kubo " +
			"| ≤ 0.5 × Kubo: met; ≥ 3 s: **missed**; ≤ 2 × nginx: not measured | 1.00 / 1.00 | 300 / 150 |\n",
		"| 300 MiB | Kubo 150 MiB | 2.00 × Kubo | ≤ 256 MiB: **missed** |",
		"Notes:\n\n- copy, freshet: warm.\n- copy, Kubo: warm.\n\n",
		"Skipped:\n\n- copy, nginx: nginx is not on PATH\n",
		"Failed:\n\n- copy, freshet: Copy came out as NaN\n- other, Kubo: wrong bytes\n",
	} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in:\n%s", want, got)
		}
	}
}

func TestParseWrk(t *testing.T) {
	const good = "  5120 requests in 1.00s, 21.00MB read\n"
	if got, err := parseWrk(good); got != 5120 || err != nil {
		t.Errorf("got %v, %v; want 5120", got, err)
	}
	for _, bad := range []string{"", "  0 requests in 1.00s", good + "  Non-2xx or 3xx responses: 3\n", good + "  Socket errors: read 1\n"} {
		if _, err := parseWrk(bad); err == nil {
			t.Errorf("%q passed", bad)
		}
	}
}
