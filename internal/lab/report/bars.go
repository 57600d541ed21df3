package report

import (
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// barPitch is the height of a bar and the gap below it.
const barPitch vg.Length = 28

// barChart has level bars, which leave room for long names.
type barChart struct {
	title, label string
	bars         []bar
}

// bar is a series of one mark, with its value as the table prints it.
type bar struct {
	series
	value string
}

func (c barChart) legend() legend {
	return legend{paper: slices.ContainsFunc(c.bars, func(b bar) bool { return len(b.paper) > 0 })}
}

func (c barChart) widest(text func(bar) string) (width vg.Length) {
	for _, b := range c.bars {
		width = max(width, lettering(10).Width(text(b)))
	}
	return width
}

// valueWidth is the room for the values, which stand in a column right of the axes.
func (c barChart) valueWidth() vg.Length {
	return margin + c.widest(func(b bar) string { return b.value })
}

func (c barChart) size() (width, height vg.Length) {
	const barsWidth, axisHeight = 400, 40
	width = c.widest(bar.fullName) + barsWidth + c.valueWidth() + c.legend().width()
	return max(width, lettering(13).Width(c.title)) + 2*margin, barPitch*vg.Length(len(c.bars)) + axisHeight + titleHeight + 2*margin
}

func (c barChart) draw(canvas draw.Canvas) {
	p, grid := newPlot()
	grid.Horizontal.Color = nil
	values := []float64{0}
	var names plot.ConstantTicks
	for i, b := range c.bars {
		names = append(names, plot.Tick{Value: float64(-i), Label: b.fullName() + " "})
		for _, m := range slices.Concat(b.marks, b.paper) {
			values = append(values, m.y-m.interval, m.y+m.interval)
		}
	}
	axis{label: c.label}.fit(&p.X, values)
	if slices.Min(values) == 0 {
		p.X.Min = 0
	}
	p.Y.Min, p.Y.Max = 0.5-float64(len(c.bars)), 0.5
	p.Y.Tick.Marker, p.Y.Tick.Length = names, 0
	p.Add(c)
	p.Draw(draw.Crop(c.legend().draw(drawTitle(canvas, c.title)), 0, -c.valueWidth(), 0, 0))
}

// Plot draws the bars, the first at the top.
func (c barChart) Plot(canvas draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&canvas)
	for i, b := range c.bars {
		m, half := b.marks[0], vg.Point{Y: barPitch / 3}
		at := func(value float64) vg.Point { return vg.Point{X: x(value), Y: y(float64(-i))} }
		canvas.FillPolygon(b.style.color(), []vg.Point{at(0).Sub(half), at(m.y).Sub(half), at(m.y).Add(half), at(0).Add(half)})
		drawInterval(canvas, at(m.y-m.interval), at(m.y+m.interval), color.Black)
		for _, paper := range b.paper {
			drawDiamond(canvas, at(paper.y), color.Black)
		}
		canvas.FillText(lettering(10), vg.Point{X: canvas.Max.X + margin, Y: at(0).Y}, b.value)
	}
}
