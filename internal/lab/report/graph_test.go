package report

import (
	"math/cmplx"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/lab/topology"
)

func TestANetworkIsDrawnOnceWithItsNamesAsText(t *testing.T) {
	g := &topology.Graph{Names: []string{"<a&b>", "b", "c", "apart"}, Neighbours: [][]int{{1}, {0, 2}, {1}, nil}}
	if p := layOut(g); !(cmplx.Abs(p[0]-p[2]) > 1.3*cmplx.Abs(p[0]-p[1])) {
		t.Errorf("two hops are not much longer than one in %v", p)
	}
	row := lab.Row{Drawing: &lab.Drawing{Title: "a line", Graph: g, Roles: []lab.Role{{Name: "consumer", Nodes: []int{0}}}, Paths: [][]int{{0, 1}}}}
	dir := t.TempDir()
	notes, err := Report{Results: lab.Results{Rows: []lab.Row{row, row}}}.Plot(dir, SVG)
	if err != nil || len(notes) != 1 {
		t.Fatalf("got %q, %v", notes, err)
	}
	svg, err := os.ReadFile(filepath.Join(dir, "topology_a_line.svg"))
	for _, want := range []string{"&lt;a&amp;b&gt;", "consumer", "4 nodes, 2 links"} {
		if !strings.Contains(string(svg), want) {
			t.Errorf("the drawing lacks %q (%v)", want, err)
		}
	}
}
