package report

import (
	"image/color"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Lengths, in points.
const (
	margin      vg.Length = 12
	titleHeight vg.Length = 26
	lineHeight  vg.Length = 17 // of the legend
	sampleWidth vg.Length = 36 // of a line in the legend
)

// style tells a series apart by colour, dashes and marker at once, so that any one of
// them can be lost, in print or to the eye.
type style struct {
	hue     int // of the colours
	pattern int // of the dashes and the shapes
}

func styleAt(i int) style { return style{i, i} }

var (
	dashes = [][]vg.Length{nil, {7, 3}, {2, 2}, {7, 2, 2, 2}, {12, 3}, {4, 4}}
	shapes = []draw.GlyphDrawer{draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}, draw.RingGlyph{}, draw.SquareGlyph{}}

	faint = color.Gray{Y: 0xe4}
)

func (s style) color() color.Color { return colors[s.hue%len(colors)] }

func (s style) line() draw.LineStyle {
	return draw.LineStyle{Color: s.color(), Width: 1.5, Dashes: dashes[s.pattern%len(dashes)]}
}

func (s style) marker() draw.GlyphStyle {
	return draw.GlyphStyle{Color: s.color(), Radius: 3, Shape: shapes[s.pattern%len(shapes)]}
}

// drawDiamond marks the paper's value. It is hollow, and larger than ours, which it may ring.
func drawDiamond(c draw.Canvas, at vg.Point, ink color.Color) {
	const r = 6
	var path vg.Path
	path.Move(vg.Point{X: at.X - r, Y: at.Y})
	path.Line(vg.Point{X: at.X, Y: at.Y + r})
	path.Line(vg.Point{X: at.X + r, Y: at.Y})
	path.Line(vg.Point{X: at.X, Y: at.Y - r})
	path.Close()
	c.SetLineStyle(draw.LineStyle{Color: ink, Width: 1.2})
	c.Stroke(path)
}

// drawInterval draws an error bar, upright or level, with its caps.
func drawInterval(c draw.Canvas, from, to vg.Point, ink color.Color) {
	if from == to {
		return
	}
	half := vg.Point{X: 3}
	if from.Y == to.Y {
		half = vg.Point{Y: 3}
	}
	c.StrokeLines(draw.LineStyle{Color: ink, Width: 0.9},
		[]vg.Point{from, to}, []vg.Point{from.Sub(half), from.Add(half)}, []vg.Point{to.Sub(half), to.Add(half)})
}

// lettering is text that starts at its point, and is centred on it in height.
func lettering(size vg.Length) text.Style {
	return text.Style{
		Color: color.Black, YAlign: text.YCenter, Handler: plot.DefaultTextHandler,
		Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: size},
	}
}

// wrap breaks an axis's label into lines that fit along it.
func wrap(label string, room vg.Length) string {
	var lines []string
	for word := range strings.FieldsSeq(label) {
		if last := len(lines) - 1; last >= 0 && lettering(11).Width(lines[last]+" "+word) <= room {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return strings.Join(lines, "\n")
}

// drawTitle returns the canvas below the title.
func drawTitle(c draw.Canvas, title string) draw.Canvas {
	c.FillText(lettering(13), vg.Point{X: c.Min.X, Y: c.Max.Y - 7}, title)
	return draw.Crop(c, 0, 0, 0, -titleHeight)
}

// newPlot returns empty axes over a faint grid.
func newPlot() (*plot.Plot, *plotter.Grid) {
	p := plot.New()
	p.Title.TextStyle.Font, p.Title.Padding = lettering(11).Font, 4
	for _, a := range []*plot.Axis{&p.X, &p.Y} {
		a.Label.TextStyle.Font, a.Tick.Label.Font = lettering(11).Font, lettering(10).Font
		a.Label.Padding, a.Padding, a.Tick.Length = 5, 0, 5
	}
	grid := plotter.NewGrid()
	grid.Horizontal.Color, grid.Vertical.Color = faint, faint
	grid.Horizontal.Width, grid.Vertical.Width = 0.5, 0.5
	p.Add(grid)
	return p, grid
}

// legend stands to the right of the axes, where it covers no data.
type legend struct {
	entries []series
	paper   bool
}

const paperEntry = "paper"

func (l legend) width() vg.Length {
	var widest vg.Length
	if l.paper {
		widest = lettering(10).Width(paperEntry)
	}
	for _, s := range l.entries {
		widest = max(widest, lettering(10).Width(s.name))
	}
	if widest == 0 {
		return 0
	}
	return 2*margin + sampleWidth + widest
}

// draw returns the canvas to the left of the legend.
func (l legend) draw(c draw.Canvas) draw.Canvas {
	left := c.Max.X - l.width() + 1.5*margin
	middle := vg.Point{X: left + sampleWidth/2, Y: c.Max.Y - lineHeight/2}
	name := func(name string) {
		c.FillText(lettering(10), vg.Point{X: left + sampleWidth + margin/2, Y: middle.Y}, name)
		middle.Y -= lineHeight
	}
	for _, s := range l.entries {
		c.StrokeLine2(s.style.line(), left, middle.Y, left+sampleWidth, middle.Y)
		c.DrawGlyph(s.style.marker(), middle)
		name(s.name)
	}
	if l.paper {
		drawDiamond(c, middle, color.Black)
		name(paperEntry)
	}
	return draw.Crop(c, 0, -l.width(), 0, 0)
}
