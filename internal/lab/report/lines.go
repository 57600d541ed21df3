package report

import (
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	// A line of more than fewPoints has a marker only every markerGap, so that its dashes show.
	fewPoints = 16
	markerGap = 36
	// axisRoom is about what one axis, with its ticks and label, takes from the other's length.
	axisRoom = 50
)

// lineChart is a grid of panels on the same scales.
type lineChart struct {
	title   string
	x, y    axis
	scatter bool
	panels  []panel
}

type panel struct {
	title  string
	series []series
}

func (c lineChart) tiles() draw.Tiles {
	columns := min(int(math.Ceil(math.Sqrt(float64(len(c.panels))))), 4)
	if len(c.panels) == 3 {
		columns = 3
	}
	return draw.Tiles{Cols: columns, Rows: (len(c.panels) + columns - 1) / columns, PadX: 1.5 * margin, PadY: margin}
}

func (c lineChart) size() (width, height vg.Length) {
	width, height = 470, 310
	if tiles := c.tiles(); len(c.panels) > 1 {
		width, height = 320*vg.Length(tiles.Cols), 235*vg.Length(tiles.Rows)
	}
	width = max(width+c.legend().width(), lettering(13).Width(c.title))
	return width + 2*margin, height + titleHeight + 2*margin
}

func (c lineChart) legend() (l legend) {
	if c.scatter {
		return l // each panel's title names its one series
	}
	for _, p := range c.panels {
		for _, s := range p.series {
			l.paper = l.paper || len(s.paper) > 0
			if !slices.ContainsFunc(l.entries, func(e series) bool { return e.name == s.name }) {
				l.entries = append(l.entries, s)
			}
		}
	}
	return l
}

// extent returns values that the axes must hold.
func (c lineChart) extent() (xs, ys []float64) {
	for _, p := range c.panels {
		for _, s := range p.series {
			for _, m := range slices.Concat(s.marks, s.paper) {
				xs, ys = append(xs, m.x), append(ys, m.y-m.interval, m.y+m.interval)
			}
		}
	}
	return xs, ys
}

func (c lineChart) draw(canvas draw.Canvas) {
	canvas = c.legend().draw(drawTitle(canvas, c.title))
	xs, ys := c.extent()
	tiles := c.tiles()
	for i, panel := range c.panels {
		p, _ := newPlot()
		tile := tiles.At(canvas, i%tiles.Cols, i/tiles.Cols)
		p.Title.Text = wrap(panel.title, tile.Size().X)
		c.x.fit(&p.X, xs)
		c.y.fit(&p.Y, ys)
		p.X.Label.Text, p.Y.Label.Text = wrap(c.x.label, tile.Size().X-axisRoom), wrap(c.y.label, tile.Size().Y-axisRoom)
		for _, s := range panel.series {
			if c.scatter {
				p.Add(dots(s))
			} else {
				p.Add(line(s))
			}
		}
		p.Draw(tile)
	}
}

// dots plots a series as points alone.
type dots series

func (d dots) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	dot := draw.GlyphStyle{Color: d.style.color(), Radius: 1.2, Shape: draw.CircleGlyph{}}
	for _, m := range d.marks {
		c.DrawGlyph(dot, vg.Point{X: x(m.x), Y: y(m.y)})
	}
}

// line plots a series with its markers, its error bars and the paper's values.
type line series

func (l line) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	points := make([]vg.Point, len(l.marks))
	for i, m := range l.marks {
		points[i] = vg.Point{X: x(m.x), Y: y(m.y)}
	}
	c.StrokeLines(l.style.line(), points)
	var marked vg.Point
	for i, m := range l.marks {
		drawInterval(c, vg.Point{X: x(m.x), Y: y(m.y - m.interval)}, vg.Point{X: x(m.x), Y: y(m.y + m.interval)}, l.style.color())
		if gap := points[i].Sub(marked); i == 0 || len(points) <= fewPoints || gap.Dot(gap) >= markerGap*markerGap {
			marked = points[i]
			c.DrawGlyph(l.style.marker(), marked)
		}
	}
	for _, m := range l.paper {
		drawDiamond(c, vg.Point{X: x(m.x), Y: y(m.y)}, l.style.color())
	}
}
