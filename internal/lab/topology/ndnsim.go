package topology

import "strings"

// readNDNSIM reads ndnSIM's annotated text: a section "router" with a name on each line, and
// a section "link" with two. Further columns, such as bandwidth and metric, are ignored.
func (d *draft) readNDNSIM(text string) error {
	var section string
	number := 0
	for line := range strings.Lines(text) {
		number++
		fields := strings.Fields(line)
		for i, field := range fields {
			if field[0] == '#' {
				fields = fields[:i]
				break
			}
		}
		var err error
		switch {
		case len(fields) == 0:
		case len(fields) == 1 && (strings.EqualFold(fields[0], "router") || strings.EqualFold(fields[0], "link")):
			section = strings.ToLower(fields[0])
		case section == "":
			err = faultAt(number, `%.40q comes before the line "router"; move it below, or start it with #`, fields[0])
		case section == "router":
			err = d.addNode(draftNode{line: number, id: fields[0]})
		case len(fields) == 1:
			err = faultAt(number, "the link from %.40q has no other end; put two names on the line, with a space between", fields[0])
		default:
			err = d.addLink(draftLink{number, fields[0], fields[1]})
		}
		if err != nil {
			return err
		}
	}
	if section != "link" && len(d.links) == 0 {
		return faultAt(number, `the file ends with no line "link"; add that, and the links below it`)
	}
	return nil
}
