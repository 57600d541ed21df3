package summary

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestManyPrefixesAreSorted(t *testing.T) {
	got, rng := make([]Prefix, 10_000), rand.New(rand.NewPCG(1, 2))
	for i := range got {
		got[i] = Prefix(rng.Uint32())
	}
	want := slices.Sorted(slices.Values(got))
	if sortPrefixes(got); !slices.Equal(got, want) {
		t.Error("the radix sort disagrees with the standard one")
	}
}
