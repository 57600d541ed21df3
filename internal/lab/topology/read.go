package topology

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/freshet-p2p/freshet/internal/lab/trace"
)

// The bounds of a file.
const (
	maxFileSize = 32 << 20
	maxNodes    = 10_000
	maxLinks    = 100_000
)

// Read loads a GraphML, GML or ndnSIM file, and tells which it is by its content. The
// notes say what was left out.
func Read(path string) (g *Graph, notes []string, err error) {
	text, err := trace.ReadText(path, maxFileSize)
	if err == nil {
		g, notes, err = parse(text)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("read %q: %w", path, err)
	}
	return g, notes, nil
}

var (
	codeFence   = regexp.MustCompile("(?m)^[ \t]*```.*$")
	ndnSIMStart = regexp.MustCompile(`(?im)^[\pZ\t]*(router|link)[\pZ\t]*(#.*)?$`)
	gmlStart    = regexp.MustCompile(`(?im)^[^#\n]*\bgraph[\s\pZ]*\[`)
)

func parse(text string) (*Graph, []string, error) {
	text = strings.TrimRight(codeFence.ReplaceAllString(text, ""), "\x1a\x00")
	var d draft
	var err error
	switch start := strings.TrimSpace(text); {
	case start == "":
		err = errors.New("it is empty; name a GraphML, GML or ndnSIM file")
	case start[0] == '<':
		err = d.readGraphML(text)
	case gmlStart.MatchString(text):
		err = d.readGML(text)
	case ndnSIMStart.MatchString(text):
		err = d.readNDNSIM(text)
	default:
		blank, _, _ := strings.Cut(text, start)
		err = faultAt(1+strings.Count(blank, "\n"),
			`this is not a topology; try GraphML (<graphml>), GML ("graph [") or ndnSIM's text (a line "router")`)
	}
	if err != nil {
		return nil, nil, err
	}
	return d.graph()
}

func faultAt(line int, format string, args ...any) error {
	return fmt.Errorf("line %d: %w", line, fmt.Errorf(format, args...))
}

// draft is what a file declares. A link may come before its nodes.
type draft struct {
	nodes []draftNode
	links []draftLink
}

type draftNode struct {
	line      int
	id, label string
}

type draftLink struct {
	line           int
	source, target string
}

func (d *draft) addNode(n draftNode) error {
	switch {
	case n.id == "":
		return faultAt(n.line, "a node has no id; give it one")
	case len(d.nodes) == maxNodes:
		return faultAt(n.line, "there are more than %d nodes; try a smaller topology", maxNodes)
	}
	d.nodes = append(d.nodes, n)
	return nil
}

func (d *draft) addLink(l draftLink) error {
	switch {
	case l.source == "" || l.target == "":
		return faultAt(l.line, "a link lacks an end; give it a source and a target")
	case len(d.links) == maxLinks:
		return faultAt(l.line, "there are more than %d links; try a smaller topology", maxLinks)
	}
	d.links = append(d.links, l)
	return nil
}

func (d *draft) graph() (*Graph, []string, error) {
	if len(d.nodes) == 0 {
		return nil, nil, errors.New("it declares no nodes; check that it is the whole file")
	}
	byID, uses := map[string]int{}, map[string]int{}
	for i, n := range d.nodes {
		if first, taken := byID[n.id]; taken {
			return nil, nil, faultAt(n.line, "node %.40q was declared on line %d already; rename or remove one", n.id, d.nodes[first].line)
		}
		byID[n.id] = i
		uses[n.name()]++
	}
	g := new(Graph)
	for _, n := range d.nodes {
		name := n.name()
		if uses[name] > 1 {
			for name += "#" + n.id; uses[name] > 0; {
				name += "#"
			}
			uses[name] = 1
		}
		g.add(name)
	}
	var notes []string
	repeats := 0
	for _, l := range d.links {
		for _, end := range []string{l.source, l.target} {
			if _, ok := byID[end]; !ok {
				return nil, nil, faultAt(l.line, "a link ends at %.40q, which is not a node; declare it, or correct the link", end)
			}
		}
		if !g.link(byID[l.source], byID[l.target]) {
			repeats++
		}
	}
	if repeats > 0 {
		notes = append(notes, fmt.Sprintf("left out %d of the topology's links, which repeat another or join a node to itself", repeats))
	}
	return g, notes, nil
}

func (n draftNode) name() string { return cmp.Or(strings.Join(strings.Fields(n.label), " "), n.id) }
