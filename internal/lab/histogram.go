package lab

// Histogram counts small whole numbers, such as hops. Its statistics are 0 while it
// is empty.
type Histogram struct {
	counts []int64
	total  int64
}

// Add counts one value, which is not negative.
func (h *Histogram) Add(value int) {
	for len(h.counts) <= value {
		h.counts = append(h.counts, 0)
	}
	h.counts[value]++
	h.total++
}

// Mean is the values' mean.
func (h *Histogram) Mean() float64 {
	var sum int64
	for value, count := range h.counts {
		sum += int64(value) * count
	}
	return float64(sum) / float64(max(h.total, 1))
}

// Cumulative is the share of values up to each number, until it reaches limit.
func (h *Histogram) Cumulative(limit float64) (curve []Point) {
	var sum int64
	for value, count := range h.counts {
		sum += count
		share := float64(sum) / float64(h.total)
		if curve = append(curve, Point{float64(value), share}); share >= limit {
			break
		}
	}
	return curve
}

// SmoothMedian is where the cumulative curve, drawn with straight lines, crosses one half.
func (h *Histogram) SmoothMedian() float64 {
	curve := h.Cumulative(0.5)
	if len(curve) < 2 {
		return 0
	}
	below, above := curve[len(curve)-2], curve[len(curve)-1]
	return below.X + (0.5-below.Y)/(above.Y-below.Y)
}
