package topology

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

func samples(t testing.TB) (texts []string) {
	for _, file := range []string{"square.graphml", "square.gml", "square.txt"} {
		text, err := os.ReadFile(filepath.Join("testdata", file))
		if err != nil {
			t.Fatal(err)
		}
		texts = append(texts, strings.ReplaceAll(string(text), "\r\n", "\n"))
	}
	return texts
}

func TestEveryFormatHoweverItWasSaved(t *testing.T) {
	encodings := []encoding.Encoding{unicode.UTF8, unicode.UTF8BOM, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), charmap.Windows1252}
	path := filepath.Join(t.TempDir(), "topology")
	for _, text := range samples(t) {
		for _, enc := range encodings {
			for _, lineEnd := range []string{"\n", "\r\n", "\r", " \n\n"} {
				saved, _ := enc.NewEncoder().String(strings.ReplaceAll(text, "\n", lineEnd))
				if err := os.WriteFile(path, []byte(saved), 0o600); err != nil {
					t.Fatal(err)
				}
				g, _, err := Read(path)
				if err != nil || fmt.Sprint(g.Names, g.Links()) != "[Zürich Bern Genève Basel] [[0 1] [0 3] [1 2] [2 3]]" {
					t.Errorf("%.12q in %v with %q: got %v, %v", text, enc, lineEnd, g, err)
				}
			}
		}
	}
}

func TestBrokenFilesGiveLineAndCause(t *testing.T) {
	for text, want := range map[string]string{
		" \n":                            "it is empty",
		"\n\na,b\n":                      "line 3: this is not a topology",
		"<!DOCTYPE html>\n<html></html>": `line 2: the document is "html"`,
		"<graphml>\n<graph>\n<node id='a'>\n</graph>":             "line 4: the XML is broken",
		"<graphml>\n<node/>\n</graphml>":                          "line 2: a node has no id",
		"<graphml>\n<node id='a'/>\n<edge source='a'/></graphml>": "line 3: a link lacks an end",
		"<graphml>\n<node id='a'><graph/></node></graphml>":       "line 2: a node has a graph inside",
		"<graphml/>": "it declares no nodes",
		"graph [\nnode [ id 1 ]\nnode [ id 1 ]\n]":              `line 3: node "1" was declared on line 2`,
		"graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ]\n]": `line 3: a link ends at "2"`,
		"graph [\nnode [ id 1\nnode [ id 2 ]\n]":                `line 2: the list "node" is still open on line 3`,
		"graph [\nnode [ id 1 ]\n":                              `line 1: the list "graph" is never closed`,
		"graph [\nnode [ id ]\n]":                               `line 2: the key "id" has no value`,
		"graph [\nnode [ label \"a ]\nnode [ label \"b\" ]\n]":  "line 2: a string is never closed",
		"graph [\n]\n]":                        "line 3: this ] closes nothing",
		"graph [\nnode [ id 1 2 ]\n]":          `line 2: "2" stands where a key should`,
		"graph [" + strings.Repeat("a [", 100): "is still open",
		"a b\nlink\n":                          `line 1: "a" comes before`,
		"router\na\nb\n":                       `line 3: the file ends with no line "link"`,
		"router\na\nlink\na\n":                 `line 4: the link from "a" has no other end`,
		"router\n" + strings.Repeat("a\n", maxNodes+1) + "\nlink\n": "line 10002: there are more than 10000 nodes",
	} {
		if _, _, err := parse(text); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "; ") {
			t.Errorf("%.60q: got %v, want %q and a mend", text, err, want)
		}
	}
}

func TestRepeatedLabelsAndLinks(t *testing.T) {
	g, notes, err := parse(`graph [ node [ id 1 label "x" ] node [ id 2 label "x" ]
		edge [ source 1 target 2 ] edge [ source 2 target 1 ] edge [ source 1 target 1 ] ]`)
	if err != nil || fmt.Sprint(g.Names, g.Links()) != "[x#1 x#2] [[0 1]]" || len(notes) != 1 || !strings.Contains(notes[0], "left out 2") {
		t.Fatalf("got %v, %q, %v", g, notes, err)
	}
	if node, err := g.Find("X#2"); node != 1 || err != nil {
		t.Errorf("found %d, %v", node, err)
	}
}

func TestGeneratedGraphsAreConnected(t *testing.T) {
	for seed := range uint64(20) {
		g := Generate(37, 58, seed)
		if hops, _ := g.Towards(0); len(hops) != 37 || len(g.Links()) != 58 || slices.Contains(hops, Unreachable) {
			t.Errorf("seed %d: %d links, and the hops %v", seed, len(g.Links()), hops)
		}
	}
}

func TestPublicTopologies(t *testing.T) {
	const dir = "../../../../shared/data/topologies"
	if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) {
		t.Skip("the public topologies are not at", dir)
	}
	for file, want := range map[string][2]int{"Geant2012.graphml": {40, 61}, "Geant2012.gml": {40, 61}, "Abilene.gml": {11, 14}, "geant-ndnsim-37.txt": {60, 81}} {
		g, _, err := Read(filepath.Join(dir, file))
		if err != nil {
			t.Fatal(err)
		}
		if got := [2]int{len(g.Names), len(g.Links())}; got != want {
			t.Errorf("%s has %v nodes and links, want %v", file, got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range samples(f) {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		g, _, err := parse(text)
		if err != nil {
			if strings.ContainsAny(err.Error(), "\n\x1b") {
				t.Errorf("the error %q is not one plain line", err)
			}
			return
		}
		for node, name := range g.Names {
			if found, err := g.Find(name); found != node || err != nil {
				t.Errorf("%q is node %d, but found %d, %v", name, node, found, err)
			}
		}
		g.Towards(0)
	})
}
