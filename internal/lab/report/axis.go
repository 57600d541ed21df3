package report

import (
	"math"
	"slices"
	"strconv"

	"github.com/dustin/go-humanize"
	"gonum.org/v1/plot"
)

const (
	// largest bounds what an axis shows, so that no arithmetic on it overflows.
	largest = 1e100
	// maxTicks is how many labelled steps an axis has at most.
	maxTicks = 7
)

// axis is a scale that is sound for any data: none, constant, or not positive.
type axis struct {
	label string
	log   bool
	whole bool // no ticks between integers
}

func (a axis) shows(v float64) bool { return math.Abs(v) <= largest && (!a.log || v >= 1/largest) }

// fit sets up an axis to hold the values, of which there is at least one, with a margin.
func (a axis) fit(to *plot.Axis, values []float64) {
	low, high := slices.Min(values), slices.Max(values)
	to.Label.Text = a.label
	if a.log {
		pad := math.Pow(high/low, 0.04)
		if high < 2*low {
			pad = 2
		}
		to.Min, to.Max = low/pad, high*pad
		to.Scale, to.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks)
		return
	}
	if low > 0 && low < high/3 {
		low = 0 // it costs little room, and keeps ratios honest
	}
	pad := (high - low) * 0.04
	if size := math.Abs(high); pad <= size*1e-9 || pad < 1/largest {
		pad = max(size/10, 0.5)
	}
	to.Min, to.Max, to.Tick.Marker = low-pad, high+pad, plot.TickerFunc(a.linearTicks)
}

// linearTicks step by 1, 2 or 5 times a power of ten.
func (a axis) linearTicks(low, high float64) []plot.Tick {
	least := (high - low) / maxTicks
	if a.whole {
		least = max(least, 1)
	}
	step := math.Pow10(int(math.Floor(math.Log10(least))))
	for _, factor := range []float64{2, 2.5, 2} {
		if step < least {
			step *= factor
		}
	}
	var ticks []plot.Tick
	for n := int64(math.Ceil(low / step)); float64(n)*step <= high; n++ {
		ticks = append(ticks, labelled(float64(n)*step))
	}
	return ticks
}

// logTicks label powers of ten, and over a short span their doubles and quintuples too.
func logTicks(low, high float64) []plot.Tick {
	decades := math.Log10(high / low)
	stride := int(math.Ceil(decades / maxTicks))
	var ticks []plot.Tick
	for power := int(math.Floor(math.Log10(low))); math.Pow10(power) <= high; power++ {
		for digit := 1; digit < 10; digit++ {
			switch v := float64(digit) * math.Pow10(power); {
			case v < low || v > high:
			case digit == 1 && power%stride == 0, (digit == 2 || digit == 5) && decades < 2:
				ticks = append(ticks, labelled(v))
			case stride == 1:
				ticks = append(ticks, plot.Tick{Value: v})
			}
		}
	}
	return ticks
}

func labelled(v float64) plot.Tick {
	label := strconv.FormatFloat(v, 'g', 12, 64) // which hides the error of a product
	if size := math.Abs(v); size >= 1000 && size < 1e9 {
		label = humanize.Commaf(math.Round(v*1e6) / 1e6)
	}
	return plot.Tick{Value: v, Label: label}
}
