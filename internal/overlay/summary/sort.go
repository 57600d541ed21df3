package summary

import "slices"

// sortPrefixes uses a radix sort for the million that a start may bring, which is several times quicker.
func sortPrefixes(prefixes []Prefix) {
	if len(prefixes) < 1<<12 {
		slices.Sort(prefixes)
		return
	}
	from, to := prefixes, make([]Prefix, len(prefixes))
	for shift := 0; shift < 32; shift += 8 { // an even number of passes, so the last fills prefixes
		var starts [256 + 1]int
		for _, p := range from {
			starts[int(uint8(p>>shift))+1]++
		}
		for i := range 256 {
			starts[i+1] += starts[i]
		}
		for _, p := range from {
			to[starts[uint8(p>>shift)]] = p
			starts[uint8(p>>shift)]++
		}
		from, to = to, from
	}
}
