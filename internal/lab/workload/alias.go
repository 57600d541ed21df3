package workload

import (
	"math"
	"math/bits"
	"math/rand/v2"
)

// aliasTable draws keys in proportion to their weights, in constant time (Walker's
// alias method, built as Vose does). Each key has a column of equal height, which
// it shares with at most one other key.
type aliasTable []aliasColumn

type aliasColumn struct {
	own   uint32 // the height, out of 1<<32, up to which the column is its own key's
	other uint32
}

// newAliasTable overwrites weights, whose sum must be positive and finite.
func newAliasTable(weights []float64) aliasTable {
	var sum float64
	for _, w := range weights {
		sum += w
	}
	table, height := make(aliasTable, len(weights)), weights
	var short, tall []uint32
	file := func(key uint32) {
		if height[key] < 1 {
			short = append(short, key)
		} else {
			tall = append(tall, key)
		}
	}
	for key := range uint32(len(table)) {
		table[key].other = key // stands if rounding leaves the column without a partner
		height[key] = weights[key] / sum * float64(len(table))
		file(key)
	}
	for len(short) > 0 && len(tall) > 0 {
		s, t := short[len(short)-1], tall[len(tall)-1]
		short, tall = short[:len(short)-1], tall[:len(tall)-1]
		table[s] = aliasColumn{own: uint32(height[s] * (1 << 32)), other: t}
		height[t] = height[t] + height[s] - 1
		file(t)
	}
	return table
}

// draw takes the column from the whole part of one scaled random number, and the
// height from its fraction.
func (t aliasTable) draw(source *rand.PCG) uint32 {
	key, fraction := bits.Mul64(source.Uint64(), uint64(len(t)))
	column := t[key]
	if uint32(fraction>>32) < column.own {
		return uint32(key)
	}
	return column.other
}

func zipfWeights(keys int, exponent float64) []float64 {
	weights := make([]float64, keys)
	for i := range weights {
		weights[i] = math.Pow(float64(i+1), -exponent)
	}
	return weights
}
