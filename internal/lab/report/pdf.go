package report

import (
	"bytes"
	"image"
	"image/color"
	"io"
	"math"
	"strings"
	"time"

	"codeberg.org/go-pdf/fpdf"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
)

// pdfCanvas draws a page with fpdf. Gonum's own PDF canvas garbles text beyond ASCII, embeds
// the whole font and stamps the time.
//
// vg and PDF both have y going up, and fpdf has it going down from the top of the page.
type pdfCanvas struct {
	doc           *fpdf.Fpdf
	width, height vg.Length
	fonts         map[string]bool
}

func newPDF(width, height vg.Length) *pdfCanvas {
	doc := fpdf.NewCustom(&fpdf.InitType{UnitStr: "pt", Size: fpdf.SizeType{Wd: width.Points(), Ht: height.Points()}})
	doc.SetCatalogSort(true)
	doc.SetCreationDate(time.Unix(0, 0).UTC())
	doc.SetModificationDate(time.Unix(0, 0).UTC())
	doc.AddPage()
	c := &pdfCanvas{doc: doc, width: width, height: height, fonts: map[string]bool{}}
	vg.Initialize(c)
	return c
}

func (c *pdfCanvas) Size() (width, height vg.Length) { return c.width, c.height }

func (c *pdfCanvas) at(p vg.Point) (x, y float64) { return p.X.Points(), (c.height - p.Y).Points() }

func (c *pdfCanvas) SetLineWidth(width vg.Length) { c.doc.SetLineWidth(width.Points()) }

func (c *pdfCanvas) SetLineDash(pattern []vg.Length, offset vg.Length) {
	points := make([]float64, len(pattern))
	for i, length := range pattern {
		points[i] = length.Points()
	}
	c.doc.SetDashPattern(points, offset.Points())
}

func (c *pdfCanvas) SetColor(ink color.Color) {
	rgb, _ := color.RGBAModel.Convert(ink).(color.RGBA)
	for _, set := range []func(r, g, b int){c.doc.SetDrawColor, c.doc.SetFillColor, c.doc.SetTextColor} {
		set(int(rgb.R), int(rgb.G), int(rgb.B))
	}
}

func (c *pdfCanvas) Push() { c.doc.TransformBegin() }
func (c *pdfCanvas) Pop()  { c.doc.TransformEnd() }

func (c *pdfCanvas) Rotate(angle float64) {
	sin, cos := math.Sincos(angle)
	c.doc.Transform(fpdf.TransformMatrix{A: cos, B: sin, C: -sin, D: cos})
}

func (c *pdfCanvas) Translate(by vg.Point) {
	c.doc.Transform(fpdf.TransformMatrix{A: 1, D: 1, E: by.X.Points(), F: by.Y.Points()})
}

func (c *pdfCanvas) Scale(x, y float64) { c.doc.Transform(fpdf.TransformMatrix{A: x, D: y}) }

func (c *pdfCanvas) Stroke(path vg.Path) { c.trace(path, "D") }
func (c *pdfCanvas) Fill(path vg.Path)   { c.trace(path, "F") }

// trace draws a path of lines and arcs, which are all that plots have.
func (c *pdfCanvas) trace(path vg.Path, style string) {
	const arcSteps = 32 // round to the eye, at a marker's size
	for _, part := range path {
		switch part.Type {
		case vg.MoveComp:
			c.doc.MoveTo(c.at(part.Pos))
		case vg.ArcComp:
			for step := range arcSteps + 1 {
				sin, cos := math.Sincos(part.Start + part.Angle*float64(step)/arcSteps)
				c.doc.LineTo(c.at(part.Pos.Add(vg.Point{X: vg.Length(cos), Y: vg.Length(sin)}.Scale(part.Radius))))
			}
		case vg.CloseComp:
			c.doc.ClosePath()
		default:
			c.doc.LineTo(c.at(part.Pos))
		}
	}
	c.doc.DrawPath(style)
}

func (c *pdfCanvas) FillString(face font.Face, at vg.Point, text string) {
	if name := face.Name(); !c.fonts[name] {
		c.fonts[name] = true
		var ttf bytes.Buffer
		_, err := face.Face.WriteSourceTo(nil, &ttf)
		c.doc.SetError(err)
		c.doc.AddUTF8FontFromBytes(name, "", ttf.Bytes())
	}
	c.doc.SetFont(face.Name(), "", face.Font.Size.Points())
	x, y := c.at(at)
	c.doc.Text(x, y, strings.Map(inBasicPlane, text))
}

// inBasicPlane replaces what fpdf cannot encode, such as an emoji in a node's name.
func inBasicPlane(r rune) rune {
	if r > math.MaxUint16 {
		return '?'
	}
	return r
}

func (*pdfCanvas) DrawImage(vg.Rectangle, image.Image) { panic("report: plots have no images") }

func (c *pdfCanvas) WriteTo(w io.Writer) (int64, error) {
	var page bytes.Buffer
	if err := c.doc.Output(&page); err != nil {
		return 0, err
	}
	return page.WriteTo(w)
}
