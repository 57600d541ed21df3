package site

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// maxHeaders is how many bytes of headers a site may add to one answer.
const maxHeaders = 32 << 10

// reserved is the headers that frame a body, belong to one connection, or state what
// only the server knows. reservedPrefixes adds freshet's own, and orders to a proxy.
var (
	reserved = []string{
		"Accept-Ranges", "Age", "Allow", "Alt-Svc", "Connection", "Content-Encoding", "Content-Length", "Content-Range", "Date", "Etag",
		"Ipfs-Uri", "Keep-Alive", "Last-Modified", "Location", "Te", "Trailer", "Transfer-Encoding", "Upgrade", "X-Sendfile", "X-Stream-Error",
	}
	reservedPrefixes = []string{"Freshet-", "Proxy-", "X-Accel-", "X-Ipfs-"}
)

// cumulative is the headers that one rule adds to another's. Of any other, it takes the place.
var cumulative = []string{"Link", "Set-Cookie", "Vary", "X-Robots-Tag"}

// headerRule is a path in _headers, and the lines below it.
type headerRule struct {
	path   pattern
	set    http.Header
	detach []string
}

// headerParser goes by what a line says, and not by its indentation, which pasting loses.
type headerParser struct {
	rules *Rules
	open  bool // the last path could be used
}

func (p *headerParser) add(line string) error {
	key, value, isHeader := strings.Cut(line, ":")
	detached, detaches := strings.CutPrefix(key, "!")
	if isWebURL(line) || strings.ContainsAny(key, "/*") || !isHeader && !detaches && !strings.ContainsAny(line, " \t=") {
		return p.addPath(line)
	}
	key, value = http.CanonicalHeaderKey(strings.TrimSpace(detached)), strings.TrimSpace(value)
	switch {
	case len(line) > maxLine:
		return errLongLine
	case !isHeader && !detaches || !httpguts.ValidHeaderFieldName(key) || !httpguts.ValidHeaderFieldValue(value):
		return fmt.Errorf("%.80q is not a header; write it as Name: value", line)
	case key == "Basic-Auth":
		return errors.New("passwords are not supported, and this file is public; remove the line, and change the password")
	case slices.Contains(reserved, key) || slices.ContainsFunc(reservedPrefixes, func(s string) bool { return strings.HasPrefix(key, s) }):
		return fmt.Errorf("%s is for the server to set; remove the line", key)
	case !p.open:
		return fmt.Errorf("%.80s has no usable path above it; put one there, such as /*", key)
	}
	if rule := &p.rules.headers[len(p.rules.headers)-1]; detaches {
		rule.detach = append(rule.detach, key)
	} else {
		rule.set.Add(key, value)
	}
	return nil
}

func (p *headerParser) addPath(line string) error {
	p.open = false
	fields := strings.Fields(line)
	switch {
	case len(line) > maxLine:
		return errLongLine
	case len(fields) > 1 && fields[1][0] != '#':
		return fmt.Errorf("%.80q is more than a path; put each header on a line of its own, and write a space in a path as %%20", line)
	case strings.Count(fields[0], "/:") > maxPlaceholders:
		return fmt.Errorf("the path has over %d placeholders; use a *", maxPlaceholders)
	}
	path, err := parsePattern(fields[0])
	if err != nil {
		return err
	}
	p.rules.headers, p.open = append(p.rules.headers, headerRule{path: path, set: http.Header{}}), true
	return nil
}

// sortHeaders puts the narrower rules last, where they win.
func (r *Rules) sortHeaders() {
	slices.SortStableFunc(r.headers, func(a, b headerRule) int { return cmp.Compare(a.path.narrowness(), b.path.narrowness()) })
}

// narrowness is how much of a URL p spells out.
func (p pattern) narrowness() (n int) {
	if p.isExact() {
		n = maxLine
	}
	for _, name := range p.names {
		if n++; !isPlaceholder(name) {
			n += len(strings.Replace(name, "*", "", 1))
		}
	}
	return n
}

// Headers returns what the site adds to its answer to a request. The caller may change it.
func (r *Rules) Headers(req Request) http.Header {
	h, names, room := http.Header{}, segments(req.Path), maxHeaders
	for _, rule := range r.headers {
		bound, ok := rule.path.match(req, names)
		if !ok {
			continue
		}
		for _, key := range rule.detach {
			delete(h, key)
		}
		for _, key := range slices.Sorted(maps.Keys(rule.set)) {
			if !slices.Contains(cumulative, key) {
				delete(h, key)
			}
			for _, value := range rule.set[key] {
				value, fits := bound.expand(value, escapePath)
				if room -= len(key) + len(value); !fits || room < 0 {
					return h
				}
				h[key] = append(h[key], value)
			}
		}
	}
	return h
}
