package workload

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func drawKeys(t *testing.T, p Params, keys int, requests int64, seed uint64) (drawn []uint32) {
	t.Helper()
	stream, err := p.Open(keys, requests, seed)
	if err != nil {
		t.Fatal(err)
	}
	defer stream.Close()
	for request, ok := stream.Next(); ok; request, ok = stream.Next() {
		drawn = append(drawn, request.Key)
	}
	if stream.Err() != nil || stream.Done() != 1 {
		t.Fatalf("ended at %v with %v", stream.Done(), stream.Err())
	}
	return drawn
}

func share(drawn []uint32, key uint32) float64 {
	n := 0
	for _, k := range drawn {
		if k == key {
			n++
		}
	}
	return float64(n) / float64(len(drawn))
}

func file(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "workload")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestKeysAreDrawnByRank(t *testing.T) {
	for p, want := range map[Params][]float64{
		{}:                                    {.25, .25, .25, .25},
		{Zipf: 1}:                             {.48, .24, .16, .12},
		{Zipf: 2}:                             {144. / 205, 36. / 205, 16. / 205, 9. / 205},
		{Zipf: 5000}:                          {1, 0, 0, 0},
		{Weights: file(t, "10\n0\n60\n30\n")}: {.6, .3, .1, 0},
	} {
		drawn := drawKeys(t, p, 4, 200_000, 1)
		for key, w := range want {
			if got := share(drawn, uint32(key)); math.Abs(got-w) > 0.02*w {
				t.Errorf("%+v: key %d has %v of the requests, want %v", p, key, got, w)
			}
		}
	}
}

func TestTheSeedDecides(t *testing.T) {
	p := Params{Zipf: 0.7, Flash: 0.5}
	first := drawKeys(t, p, 100, 50, 1)
	if len(first) != 50 || !slices.Equal(first, drawKeys(t, p, 100, 50, 1)) || slices.Equal(first, drawKeys(t, p, 100, 50, 2)) {
		t.Errorf("seed 1 must give the same 50 keys again, and seed 2 others; it gave %v", first)
	}
}

func TestFlashCrowdRisesQuicklyAndFadesSlowly(t *testing.T) {
	const keys, requests = 10_000, 500_000
	calm := drawKeys(t, Params{Zipf: 1}, keys, requests, 1)
	drawn := drawKeys(t, Params{Zipf: 1, Flash: 0.8}, keys, requests, 1)
	for at, want := range map[float64]float64{0.59: 0, 0.605: 0.4, 0.611: 0.8, 0.71: 0.4, 0.91: 0.2} {
		middle := int(at * requests)
		if got := share(drawn[middle-1000:middle+1000], keys-1); math.Abs(got-want) > 0.04 {
			t.Errorf("at %v the crowd makes %v of the requests, want %v", at, got, want)
		}
	}
	for i, key := range drawn {
		if key != keys-1 && key != calm[i] {
			t.Fatalf("the crowd changed request %d, which is not its own", i)
		}
	}
}

func TestMeasureAgreesWithOpen(t *testing.T) {
	recorded := Params{Trace: file(t, "key,op\na,get\nb,set\na,get\nc,set\n")}
	for _, test := range []struct {
		p        Params
		requests int64
		want     Extent
	}{
		{recorded, 0, Extent{4, 2, 3}},
		{recorded, 3, Extent{3, 1, 2}},
		{recorded, 9, Extent{4, 2, 3}},
		{Params{}, 5, Extent{5, 0, 7}},
		{Params{Weights: file(t, "1\n2\n")}, 5, Extent{5, 0, 2}},
	} {
		got, err := test.p.Measure(7, test.requests)
		drawn := drawKeys(t, test.p, 7, test.requests, 1)
		if err != nil || got != test.want || int64(len(drawn)) != got.Requests {
			t.Errorf("%+v: %+v, %v and %d requests; want %+v", test.p, got, err, len(drawn), test.want)
		}
	}
}

func TestParametersThatDoNotGoTogether(t *testing.T) {
	for p, want := range map[Params]string{
		{Zipf: -1}:                      "--zipf",
		{Flash: 2}:                      "--flash",
		{Trace: "t", Weights: "w"}:      "give one",
		{Trace: "t", Flash: 0.1}:        "leave out --flash",
		{Trace: "t", WeightColumn: "2"}: "--weight-column",
		{Trace: "t", Format: "xml"}:     "--format",
		{Weights: "w", OpColumn: "2"}:   "--trace",
		{KeyColumn: "1"}:                "--trace or --weights",
		{}:                              "0 keys",
	} {
		if _, err := p.Open(0, 1, 1); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: error %v, want %q", p, err, want)
		}
	}
}
