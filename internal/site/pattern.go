package site

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
)

// pattern is the URLs that a rule is for. A final slash makes no difference.
type pattern struct {
	scheme, host string   // empty for any
	names        []string // each a literal, a :placeholder, or the one with the *
	star         int      // its index, or -1
}

// bindings is what a pattern's placeholders matched, with "splat" for its *.
type bindings map[string]string

func parsePattern(text string) (pattern, error) {
	p, path := pattern{star: -1}, text
	if isWebURL(text) {
		scheme, rest, _ := strings.Cut(text, "://")
		host, rest, _ := strings.Cut(rest, "/")
		if host == "" || strings.ContainsAny(host, "*") || host[0] == ':' || strings.Contains(host, ".:") {
			return p, fmt.Errorf("%.80q is not one host; name a host in full, or give only a path", host)
		}
		p.scheme, p.host, path = strings.ToLower(scheme), strings.ToLower((&url.URL{Host: host}).Hostname()), "/"+rest
	}
	switch {
	case !strings.HasPrefix(path, "/"):
		return p, fmt.Errorf("%.80q is not a path; start it with /", text)
	case strings.Count(path, "*") > 1:
		return p, fmt.Errorf("%.80q has more than one *; use a :placeholder for the others", text)
	}
	p.names = segments(path)
	for i, name := range p.names {
		if strings.Contains(name, "*") {
			p.star = i
		}
		if plain, err := url.PathUnescape(name); err == nil {
			p.names[i] = plain
		}
	}
	return p, nil
}

func isWebURL(text string) bool {
	scheme, _, ok := strings.Cut(text, "://")
	return ok && (strings.EqualFold(scheme, "http") || strings.EqualFold(scheme, "https"))
}

func isPlaceholder(name string) bool { return len(name) > 1 && name[0] == ':' }

// isExact reports whether p is for one path only.
func (p pattern) isExact() bool { return p.star < 0 && !slices.ContainsFunc(p.names, isPlaceholder) }

// match is given the names in r's path.
func (p pattern) match(r Request, names []string) (bindings, bool) {
	if p.host != "" && (p.host != r.Host || r.Scheme != "" && p.scheme != r.Scheme) {
		return nil, false
	}
	extra := len(names) - len(p.names) // a * may stand for no name, or for many
	if extra < -1 || extra != 0 && p.star < 0 {
		return nil, false
	}
	var bound bindings
	bind := func(key, value string) {
		if bound == nil {
			bound = bindings{}
		}
		bound[key] = value
	}
	for i, want := range p.names {
		at := i
		if i > p.star {
			at += extra
		}
		switch {
		case i == p.star:
			before, after, _ := strings.Cut(want, "*")
			splat, starts := strings.CutPrefix(strings.Join(names[i:i+extra+1], "/"), before)
			splat, ends := strings.CutSuffix(splat, after)
			if !starts || !ends {
				return nil, false
			}
			if splat != "" && after == "" && i == len(p.names)-1 && strings.HasSuffix(r.Path, "/") {
				splat += "/"
			}
			bind("splat", splat)
		case isPlaceholder(want):
			bind(want[1:], names[at])
		case want != names[at]:
			return nil, false
		}
	}
	return bound, true
}

// expand puts escaped values in the places of their placeholders. It reports false
// for a result past maxLine.
func (b bindings) expand(text string, escape func(string) string) (string, bool) {
	if len(b) == 0 {
		return text, true
	}
	var out strings.Builder
	for out.Len() <= maxLine {
		before, rest, found := strings.Cut(text, ":")
		if out.WriteString(before); !found {
			return out.String(), true
		}
		longest := ""
		for key := range b {
			if len(key) > len(longest) && strings.HasPrefix(rest, key) {
				longest = key
			}
		}
		if text = rest[len(longest):]; longest == "" {
			out.WriteByte(':')
		} else {
			out.WriteString(escape(b[longest]))
		}
	}
	return "", false
}

func escapePath(path string) string { return (&url.URL{Path: path}).EscapedPath() }
