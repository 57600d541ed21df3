package trace

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

var errNoFields = errors.New("no #Fields line stands before it")

// w3cParser parses the W3C's extended log format, as IIS and CloudFront write it.
// Each #Fields directive holds until the next.
type w3cParser struct {
	options Options
	choice  choice
	names   []string // by column, normalised; empty for a field that is not read
	date    string   // of the last #Date directive, for lines that have only a time
	host    string   // the first that was seen
	members members
}

func cutDirective(text []byte, name string) (rest []byte, found bool) {
	head, rest, found := bytes.Cut(bytes.TrimSpace(text), []byte(":"))
	return rest, found && bytes.EqualFold(head, []byte(name))
}

func isFieldsDirective(l line) bool {
	_, found := cutDirective(l.text, "#Fields")
	return found
}

func (p *w3cParser) parse(text []byte) (logEntry, error) {
	if text = bytes.Trim(text, " "); text[0] == '#' {
		return logEntry{}, p.direct(text)
	}
	if p.names == nil {
		return logEntry{}, errNoFields
	}
	cells := p.split(text)
	if len(cells) != len(p.names) {
		return logEntry{}, fmt.Errorf("it has %d fields, and #Fields names %d", len(cells), len(p.names))
	}
	m := p.members
	clear(m)
	for column, name := range p.names {
		if name != "" {
			m.set(name, string(unquoteWhole(bytes.TrimSpace(cells[column]))))
		}
	}
	if m["date"] == "" {
		m["date"] = p.date
	}
	p.dropFirstHost()
	return m.entry(p.choice)
}

// dropFirstHost keeps a site's keys the same when a later #Fields adds or removes the host.
func (p *w3cParser) dropFirstHost() {
	host := p.members.first(hostNames)
	if p.host == "" {
		p.host = host
	}
	if p.choice.key == "" && strings.EqualFold(host, p.host) {
		for _, name := range hostNames {
			delete(p.members, name)
		}
	}
}

// split heeds quotes only if it must, since IIS passes on a client's stray ones.
func (p *w3cParser) split(text []byte) row {
	if cells := bytes.Split(text, []byte("\t")); len(cells) == len(p.names) {
		return cells
	}
	if cells := bytes.Fields(text); len(cells) == len(p.names) {
		return cells
	}
	cells, _ := separator(' ').split(nil, bytes.ReplaceAll(text, []byte("\t"), space))
	return cells
}

func (p *w3cParser) direct(text []byte) error {
	if rest, found := cutDirective(text, "#Date"); found {
		date, _, _ := bytes.Cut(bytes.TrimSpace(rest), space)
		if _, err := parseTime(date, false); err == nil {
			p.date = string(date)
		}
	} else if rest, found := cutDirective(text, "#Fields"); found {
		if err := p.setFields(bytes.Fields(rest)); err != nil {
			return fatalError{err}
		}
	}
	return errDirective
}

func (p *w3cParser) setFields(fields row) (err error) {
	if len(fields) == 0 {
		return errors.New("its #Fields names no field; check that the file is whole")
	}
	names := make([]string, len(fields))
	for column, field := range fields {
		names[column] = normalise(string(field))
	}
	p.choice, err = choose(p.options, func(r role, asked string) (string, error) {
		if n, err := strconv.Atoi(asked); err == nil && n >= 1 && n <= len(names) {
			return names[n-1], nil
		}
		if !slices.Contains(names, normalise(asked)) {
			return "", r.choose(fmt.Sprintf("it has no field %q", asked), fields, true)
		}
		return normalise(asked), nil
	})
	if err != nil {
		return err
	}
	if p.choice.key == "" && !slices.ContainsFunc(names, func(name string) bool { return slices.Contains(urlNames, name) }) {
		return keyRole.choose("it has no field of URLs, such as cs-uri-stem", fields, true)
	}
	wanted := append([]string{p.choice.key, p.choice.size, p.choice.time, p.choice.op}, usualNames...)
	for column, name := range names {
		if !slices.Contains(wanted, name) {
			names[column] = ""
		}
	}
	p.names, p.members = names, members{}
	return nil
}
