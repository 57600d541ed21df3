package report

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"image/color"
	"io/fs"
	"os"
	"path/filepath"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"
)

// pngDPI keeps small text sharp on a dense screen.
const pngDPI = 144

// Format is the file format of plots, and their extension.
type Format string

// The formats of plots.
const (
	SVG Format = "svg"
	PNG Format = "png"
	PDF Format = "pdf"
)

// picture is the content of one file.
type picture interface {
	size() (width, height vg.Length)
	draw(draw.Canvas)
}

// PrepareDir makes a folder for plots and tries it, so that a long run is not lost to it.
func PrepareDir(dir string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return cannotWrite(dir, err)
	}
	probe, err := os.CreateTemp(dir, ".freshet-")
	if err != nil {
		return cannotWrite(dir, err)
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

func cannotWrite(path string, err error) error {
	if inPath, ok := errors.AsType[*fs.PathError](err); ok {
		err = inPath.Err
	}
	return fmt.Errorf("cannot write %q: %w; try another folder for the plots", path, err)
}

// Plot draws the metrics and the experiment's figures into dir. Its notes tell the user
// what it wrote, and what it left out.
func (r Report) Plot(dir string, format Format) (notes []string, err error) {
	graphs, notes := r.graphPages()
	for _, page := range append(graphs, r.pages()...) {
		path := filepath.Join(dir, page.name+"."+string(format))
		encoded, err := render(page.picture, format)
		if err == nil {
			err = os.WriteFile(path, encoded, 0o644)
		}
		if err != nil {
			return notes, cannotWrite(path, err)
		}
		note := "wrote " + path
		if page.leftOut > 0 {
			note += fmt.Sprintf(", which has no room for its last %d panels or bars; try a smaller sweep", page.leftOut)
		}
		notes = append(notes, note)
	}
	if len(notes) == 0 {
		notes = []string{"there is nothing to plot"}
	}
	return notes, nil
}

// page is a picture with the name of its file.
type page struct {
	name string
	picture
	leftOut int
}

// pages skips what has no data, such as a metric that applies to none of the schemes.
func (r Report) pages() []page {
	var pages []page
	taken := map[string]bool{}
	for _, figure := range r.Study.Figures {
		if c := r.figureChart(figure); len(c.panels) > 0 {
			leftOut := cut(&c.panels, maxPanels)
			pages = append(pages, page{figure.Curve, c, leftOut})
			taken[figure.Curve] = true
		}
	}
	for _, metric := range r.shownMetrics() {
		name := metric.Name
		if taken[name] {
			name += "_metric"
		}
		metric.Label = cmp.Or(metric.Label, metric.Name)
		if along := r.axisSweep(); along != noSweep {
			if c := r.sweepChart(metric, along); len(c.panels) > 0 {
				leftOut := cut(&c.panels, maxPanels)
				pages = append(pages, page{name, c, leftOut})
			}
		} else if c := r.barChart(metric); len(c.bars) > 0 {
			leftOut := cut(&c.bars, maxBars)
			pages = append(pages, page{name, c, leftOut})
		}
	}
	return pages
}

// cut shortens a list to a limit, and returns how many it dropped.
func cut[T any](list *[]T, limit int) int {
	excess := max(len(*list)-limit, 0)
	*list = (*list)[:len(*list)-excess]
	return excess
}

func render(p picture, format Format) ([]byte, error) {
	width, height := p.size()
	var canvas vg.CanvasWriterTo
	switch format {
	case SVG:
		canvas = vgsvg.New(width, height)
	case PNG:
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(pngDPI))}
	case PDF:
		canvas = newPDF(width, height)
	}
	c := draw.New(canvas)
	c.SetColor(color.White) // or else black text would vanish on a dark page
	c.Fill(c.Path())
	p.draw(draw.Crop(c, margin, -margin, margin, -margin))

	var encoded bytes.Buffer
	if _, err := canvas.WriteTo(&encoded); err != nil {
		return nil, err
	}
	if format != SVG {
		return encoded.Bytes(), nil
	}
	// Text is laid out in Liberation Sans, which many viewers lack. These have its widths.
	const family = "font-family:Liberation Sans"
	return bytes.ReplaceAll(encoded.Bytes(), []byte(family), []byte(family+",Arial,Helvetica,sans-serif")), nil
}
