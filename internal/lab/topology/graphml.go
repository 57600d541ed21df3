package topology

import (
	"encoding/xml"
	"errors"
	"io"
	"strings"
)

// graphMLNode is a <node> element. yEd keeps a label in markup of its own.
type graphMLNode struct {
	Data []struct {
		Key   string `xml:"key,attr"`
		Text  string `xml:",chardata"`
		Shape string `xml:"ShapeNode>NodeLabel"`
	} `xml:"data"`
	Nested *struct{} `xml:"graph"`
}

func (n graphMLNode) label(keys map[string]bool) string {
	for _, data := range n.Data {
		if keys[data.Key] {
			return data.Text
		} else if data.Shape != "" {
			return data.Shape
		}
	}
	return ""
}

func (d *draft) readGraphML(text string) error {
	decoder := xml.NewDecoder(strings.NewReader(text))
	decoder.Entity = xml.HTMLEntity
	// The text is UTF-8 by now, whatever it declares.
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	labelKeys := map[string]bool{}
	for first := true; ; {
		line, _ := decoder.InputPos()
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return brokenXML(decoder, err)
		}
		element, ok := token.(xml.StartElement)
		if !ok {
			continue
		}
		switch name := element.Name.Local; {
		case first && name != "graphml" && name != "graph":
			err = faultAt(line, "the document is %.40q, not graphml; if it is a saved web page, download the raw file", name)
		case name == "key":
			title := strings.ToLower(attribute(element, "attr.name"))
			labelKeys[attribute(element, "id")] = title == "label" || title == "name"
		case name == "edge":
			err = d.addLink(draftLink{line, attribute(element, "source"), attribute(element, "target")})
		case name == "hyperedge":
			err = faultAt(line, "a hyperedge is not a link; replace it with edges")
		case name == "node":
			var node graphMLNode
			if err = decoder.DecodeElement(&node, &element); err != nil {
				return brokenXML(decoder, err)
			}
			if node.Nested != nil {
				return faultAt(line, "a node has a graph inside it; ungroup the nodes and save again")
			}
			err = d.addNode(draftNode{line, attribute(element, "id"), node.label(labelKeys)})
		}
		if err != nil {
			return err
		}
		first = false
	}
}

func attribute(element xml.StartElement, name string) string {
	for _, a := range element.Attr {
		if a.Name.Local == name {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

func brokenXML(decoder *xml.Decoder, err error) error {
	line, _ := decoder.InputPos()
	cause := err.Error()
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		cause = syntax.Msg
	}
	return faultAt(line, "the XML is broken (%.100q); mend it there, or export the file again", cause)
}
