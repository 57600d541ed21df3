package report

import (
	"fmt"
	"image/color"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/term"
)

const (
	// maxDrawnNodes bounds the layout, which takes time by the square.
	maxDrawnNodes = 1000
	// maxLabel is how many characters of a node's name are shown.
	maxLabel = 24
	// A graph is drawn on a square with about nodeSpacing between its nodes, and has
	// labelRoom round it.
	nodeSpacing, labelRoom vg.Length = 85, 45
	graphLegendWidth       vg.Length = 110
)

var (
	linkStyle = draw.LineStyle{Color: color.Gray{Y: 0xb8}, Width: 0.8}
	pathStyle = draw.LineStyle{Color: color.Gray{Y: 0x30}, Width: 2.2}
	plainNode = draw.GlyphStyle{Color: color.Gray{Y: 0x77}, Radius: 2.5, Shape: draw.CircleGlyph{}}
)

// graphPages has each of the rows' networks once. The notes tell of those too large to draw.
func (r Report) graphPages() (pages []page, notes []string) {
	drawn := map[string]bool{}
	for _, row := range r.Rows {
		d := row.Drawing
		if d == nil || drawn[d.Title] {
			continue
		}
		drawn[d.Title] = true
		if len(d.Names) > maxDrawnNodes {
			notes = append(notes, fmt.Sprintf("%s is not drawn, as it has more than %d nodes", d.Title, maxDrawnNodes))
			continue
		}
		pages = append(pages, page{name: "topology_" + strings.ReplaceAll(d.Title, " ", "_"), picture: graphChart{d}})
	}
	return pages, notes
}

// graphChart is a network, with its nodes marked by role.
type graphChart struct{ *lab.Drawing }

func (g graphChart) size() (width, height vg.Length) {
	side := nodeSpacing*vg.Length(math.Sqrt(float64(len(g.Names)))) + 2*labelRoom + 2*margin
	return side + graphLegendWidth, side + titleHeight
}

func (g graphChart) draw(c draw.Canvas) {
	c = drawTitle(c, fmt.Sprintf("%s: %d nodes, %d links", g.Title, len(g.Names), len(g.Links())))
	g.drawLegend(c)
	c = draw.Crop(c, labelRoom, -labelRoom-graphLegendWidth, labelRoom/2, -labelRoom/2)
	var points []vg.Point
	for _, p := range layOut(g.Graph) {
		points = append(points, vg.Point{X: c.X(real(p)), Y: c.Y(imag(p))})
	}
	for _, link := range g.Links() {
		c.StrokeLines(linkStyle, []vg.Point{points[link[0]], points[link[1]]})
	}
	for _, path := range g.Paths {
		for i := 1; i < len(path); i++ {
			c.StrokeLines(pathStyle, []vg.Point{points[path[i-1]], points[path[i]]})
		}
	}
	for node, at := range points {
		marker := plainNode
		if role := slices.IndexFunc(g.Roles, func(r lab.Role) bool { return slices.Contains(r.Nodes, node) }); role >= 0 {
			marker = roleMarker(role)
		}
		drawNode(c, marker, at)
		drawLabel(c, fmt.Sprintf("%.*s", maxLabel, term.Escape(g.Names[node])), at, g.clearSide(node, points))
	}
}

func roleMarker(role int) draw.GlyphStyle {
	marker := styleAt(role).marker()
	if marker.Radius = 6.5; marker.Shape == (draw.RingGlyph{}) {
		marker.Radius = 4
	}
	return marker
}

// drawNode hides the links under a hollow marker.
func drawNode(c draw.Canvas, marker draw.GlyphStyle, at vg.Point) {
	c.DrawGlyphNoClip(draw.GlyphStyle{Color: color.White, Radius: marker.Radius, Shape: draw.CircleGlyph{}}, at)
	c.DrawGlyphNoClip(marker, at)
}

// clearSide is the direction from a node into the widest gap between its links.
func (g graphChart) clearSide(node int, points []vg.Point) (angle float64) {
	var angles []float64
	for _, neighbour := range g.Neighbours[node] {
		way := points[neighbour].Sub(points[node])
		angles = append(angles, math.Atan2(float64(way.Y), float64(way.X)))
	}
	if len(angles) == 0 {
		return math.Pi / 2
	}
	slices.Sort(angles)
	angles = append(angles, angles[0]+2*math.Pi)
	widest := 0.0
	for i := 1; i < len(angles); i++ {
		if gap := angles[i] - angles[i-1]; gap > widest {
			widest, angle = gap, angles[i-1]+gap/2
		}
	}
	return angle
}

func drawLabel(c draw.Canvas, label string, at vg.Point, angle float64) {
	letters := lettering(8)
	letters.XAlign = text.XCenter
	sin, cos := math.Sincos(angle)
	c.FillText(letters, at.Add(vg.Point{X: vg.Length(cos) * (9 + letters.Width(label)/2), Y: vg.Length(sin) * 13}), label)
}

func (g graphChart) drawLegend(c draw.Canvas) {
	at := vg.Point{X: c.Max.X - graphLegendWidth + margin, Y: c.Max.Y - lineHeight/2}
	name := func(name string) {
		c.FillText(lettering(10), at.Add(vg.Point{X: 16}), name)
		at.Y -= lineHeight
	}
	for i, role := range g.Roles {
		if len(role.Nodes) > 0 {
			drawNode(c, roleMarker(i), at)
			name(role.Name)
		}
	}
	c.StrokeLine2(pathStyle, at.X-8, at.Y, at.X+8, at.Y)
	name("shortest path")
}
