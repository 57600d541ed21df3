package workload

import (
	"math"
	"testing"
)

func TestDistinctIsNearWhatAStreamGives(t *testing.T) {
	const keys, requests = 50_000, 40_000
	for _, zipf := range []float64{0, 0.7, 1.1} {
		p := Params{Zipf: zipf}
		stream, err := p.Open(keys, requests, 1)
		if err != nil {
			t.Fatal(err)
		}
		seen := map[uint32]bool{}
		for r, ok := stream.Next(); ok; r, ok = stream.Next() {
			seen[r.Key] = true
		}
		if got := p.Distinct(keys, requests); math.Abs(got/float64(len(seen))-1) > 0.03 {
			t.Errorf("Zipf %v: estimated %.0f keys, and saw %d", zipf, got, len(seen))
		}
	}
}
