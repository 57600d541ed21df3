package lab

import "testing"

func TestHistogram(t *testing.T) {
	var h Histogram
	if h.Mean() != 0 || h.SmoothMedian() != 0 {
		t.Error("an empty histogram has statistics")
	}
	for _, v := range []int{1, 2, 2, 7} {
		h.Add(v)
	}
	if h.Mean() != 3 || h.SmoothMedian() != 1.5 {
		t.Errorf("mean %v, smooth median %v", h.Mean(), h.SmoothMedian())
	}
}
