package report

import (
	"bytes"
	"encoding/xml"
	"image/color"
	"image/png"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/plot"

	"github.com/freshet-p2p/freshet/internal/lab"
)

// withCurve gives the fake a figure, with the same points in every row.
func withCurve(figure lab.Figure, points ...lab.Point) lab.Experiment[params] {
	e := fake()
	figure.Curve = "curve"
	e.Figures = []lab.Figure{figure}
	e.Run = func(lab.Trial[params]) (lab.Outcome, error) {
		return lab.Outcome{Curves: map[string][]lab.Point{"curve": points}}, nil
	}
	return e
}

// svgWords returns the text of a page, which must be sound XML with finite coordinates.
func svgWords(t *testing.T, p page) []string {
	t.Helper()
	encoded, err := render(p.picture, SVG)
	must(t, err)
	if bytes.Contains(encoded, []byte("NaN")) || bytes.Contains(encoded, []byte("Inf")) {
		t.Errorf("%s has coordinates that are not finite", p.name)
	}
	var svg struct {
		Words []string `xml:"g>text"`
	}
	must(t, xml.Unmarshal(encoded, &svg))
	return svg.Words
}

func wantWords(t *testing.T, p page, want ...string) {
	t.Helper()
	got := svgWords(t, p)
	for _, word := range want {
		if !slices.Contains(got, word) {
			t.Errorf("%s lacks %q among %q", p.name, word, got)
		}
	}
}

func TestPlotWritesMetricsOfTheTable(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "plots")
	must(t, PrepareDir(dir))
	notes, err := reportOf(t, fake(), 1).Plot(dir, PNG)
	must(t, err)
	files, err := os.ReadDir(dir)
	must(t, err)
	if len(files) != 2 || len(notes) != 2 {
		t.Fatalf("got %v and notes %q, want hops and side alone", files, notes)
	}
	encoded, err := os.ReadFile(filepath.Join(dir, "hops.png"))
	must(t, err)
	_, err = png.DecodeConfig(bytes.NewReader(encoded))
	must(t, err)

	if err := PrepareDir(filepath.Join(dir, "hops.png")); err == nil || !strings.Contains(err.Error(), "try another folder") {
		t.Errorf("got %v for a file in the folder's place", err)
	}
}

func TestBars(t *testing.T) {
	wantWords(t, reportOf(t, fake(), 1, "churn=true,false").pages()[0], "plain, Peers leave: true ", "clever, Peers leave: false ", "0.62", "paper", "Hops")
}

func TestSweepBecomesLines(t *testing.T) {
	p := reportOf(t, fake(), 2, "requests=1000,10,100").pages()[0]
	wantWords(t, p, "plain", "clever", "paper", "Load (requests)", "1,000")
	c := p.picture.(lineChart)
	if got := c.panels[0].series[0].marks; !c.x.log || !slices.Equal(got, []mark{{10, 0.625, 0}, {100, 6.25, 0}, {1000, 62.5, 0}}) {
		t.Errorf("got %v on %+v, want sorted marks on a logarithmic axis", got, c.x)
	}
	if reportOf(t, fake(), 1, "requests=0,10,1000").pages()[0].picture.(lineChart).x.log {
		t.Error("a sweep from 0 has a logarithmic axis")
	}
}

func TestSchemeKeepsItsColour(t *testing.T) {
	e := withCurve(lab.Figure{}, lab.Point{})
	want := reportOf(t, e, 1).schemeStyle("clever").color()
	for _, flags := range [][]string{nil, {"churn=true,false"}, {"requests=1,2,3,4"}} {
		for _, panel := range reportOf(t, e, 1, flags...).pages()[0].picture.(lineChart).panels {
			for _, s := range panel.series {
				if (s.style.color() == want) != (s.scheme == "clever") {
					t.Errorf("%v: %s has the colour %v, and clever's is %v", flags, s.fullName(), s.style.color(), want)
				}
			}
		}
	}
}

func TestSchemesHaveColoursOfTheirOwn(t *testing.T) {
	var r, other Report
	for name := range strings.FieldsSeq("a b nocache c d lru e f g h i freshet") {
		r.Study.Schemes = append(r.Study.Schemes, lab.Scheme{Name: name})
	}
	seen := map[color.Color]bool{}
	for _, name := range r.Study.SchemeNames() {
		seen[r.schemeStyle(name).color()] = true
	}
	other.Study.Schemes = []lab.Scheme{{Name: "freshet"}}
	if len(seen) != len(r.Study.Schemes) || r.schemeStyle("freshet") != other.schemeStyle("freshet") {
		t.Errorf("got the colours %v, and %v for freshet elsewhere", seen, other.schemeStyle("freshet"))
	}
}

func TestPDF(t *testing.T) {
	const title = "Hops ÷ log² n (§4)"
	p := reportOf(t, withCurve(lab.Figure{Title: title, XLabel: "東 🙂"}, lab.Point{}), 1).pages()[0]
	first, err := render(p.picture, PDF)
	must(t, err)
	second, err := render(p.picture, PDF)
	must(t, err)
	if !bytes.HasPrefix(first, []byte("%PDF-")) || !bytes.Equal(first, second) {
		t.Fatal("got no PDF, or two that differ")
	}
	reader := exec.CommandContext(t.Context(), "pdftotext", "-", "-")
	if reader.Err != nil {
		t.Skip("the text is not read back: ", reader.Err)
	}
	reader.Stdin = bytes.NewReader(first)
	if text, err := reader.Output(); err != nil || !bytes.Contains(text, []byte(title)) {
		t.Errorf("got %q and %v, want the title", text, err)
	}
}

func TestPanels(t *testing.T) {
	for _, c := range []struct {
		scatter         bool
		flags           []string
		panels, leftOut int
	}{
		{false, []string{"requests=1,2,3"}, 1, 0},
		{false, []string{"requests=1,2,3,4"}, 4, 0},
		{true, nil, 2, 0},
		{true, []string{"requests=1,2,3,4,5,6,7", "churn=true,false"}, maxPanels, 4},
	} {
		p := reportOf(t, withCurve(lab.Figure{Scatter: c.scatter}, lab.Point{}), 1, c.flags...).pages()[0]
		if got := len(p.picture.(lineChart).panels); got != c.panels || p.leftOut != c.leftOut {
			t.Errorf("%+v: got %d panels, and %d left out", c, got, p.leftOut)
		}
	}
}

func TestAwkwardData(t *testing.T) {
	for _, c := range []struct {
		values                []float64
		linearPages, logPages int
	}{
		{nil, 0, 0},
		{[]float64{math.NaN(), math.Inf(1), math.MaxFloat64}, 0, 0},
		{[]float64{0, 0}, 1, 0},
		{[]float64{0, math.SmallestNonzeroFloat64}, 1, 0},
		{[]float64{-1, 0, 3}, 1, 1},
		{[]float64{1e15, 1e15 + 1}, 1, 1},
		{[]float64{1e-99, 1e99}, 1, 1},
	} {
		var points []lab.Point
		for _, v := range c.values {
			points = append(points, lab.Point{X: v, Y: v})
		}
		for log, want := range map[bool]int{false: c.linearPages, true: c.logPages} {
			pages := reportOf(t, withCurve(lab.Figure{Title: "a <b> & c", LogX: log, LogY: log}, points...), 1).pages()
			if len(pages) != want {
				t.Errorf("%v, log %v: got %d pages, want %d", c.values, log, len(pages), want)
			}
			for _, p := range pages {
				wantWords(t, p, "a <b> & c")
			}
		}
	}
}

func TestTicks(t *testing.T) {
	for want, ticks := range map[string][]plot.Tick{
		"0 0.1 0.2 0.3 0.4": axis{}.linearTicks(-0.01, 0.45),
		"1 2":               axis{whole: true}.linearTicks(0.9, 2.1),
		"5 10 20 50":        logTicks(3, 70),
		"1 10 100 1,000":    logTicks(0.8, 4000),
		"0.0001 1 10,000 100,000,000 1e+12 1e+16": logTicks(1e-5, 1e18),
	} {
		var labels []string
		for _, tick := range ticks {
			if !tick.IsMinor() {
				labels = append(labels, tick.Label)
			}
		}
		if got := strings.Join(labels, " "); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
