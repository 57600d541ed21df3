package workload

import "math"

// Measured bytes for each key of a stream, while it is opened and afterwards.
const openingBytes, openBytes = 24, 8

// Heap estimates the most bytes in use at once by so many streams and by others, which are
// taken after the streams have opened. A file is not read, and is taken to have so many keys.
func (Params) Heap(keys, streams int, others float64) float64 {
	return openBytes*float64(keys)*float64(streams) + max((openingBytes-openBytes)*float64(keys), others)
}

// Distinct estimates how many of the keys so many requests ask for.
func (p Params) Distinct(keys int, requests float64) float64 {
	if p.Trace != "" || p.Weights != "" {
		return min(float64(keys), requests)
	}
	// Ranks within 5% of each other count as equally popular.
	sum := func(of func(weight float64) float64) (total float64) {
		for rank := 1; rank <= keys; {
			span := min(1+rank/20, keys-rank+1)
			total += float64(span) * of(math.Pow(float64(rank)+float64(span-1)/2, -p.Zipf))
			rank += span
		}
		return total
	}
	all := sum(func(weight float64) float64 { return weight })
	return sum(func(weight float64) float64 { return -math.Expm1(-requests * weight / all) })
}
