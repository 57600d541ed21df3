package site

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	gopath "path"
	"slices"
	"strconv"
	"strings"
)

// maxPlaceholders is the most in one rule, which bounds the work of expanding it.
const maxPlaceholders = 32

// redirect is a line of _redirects: FROM [KEY=VALUE ...] TO [STATUS[!]].
type redirect struct {
	from   pattern
	query  []parameter
	to     string
	status int
	forced bool // it holds even if the site has the path
}

// parameter is one that a request must have. Its value is a literal or a :placeholder.
type parameter struct{ key, value string }

func (r *Rules) addRedirect(line string) error {
	if len(line) > maxLine {
		return errLongLine
	}
	fields := strings.Fields(line)
	if i := slices.IndexFunc(fields, func(f string) bool { return f[0] == '#' }); i > 0 {
		fields = fields[:i]
	}
	rule := redirect{status: http.StatusMovedPermanently}
	from, query, _ := strings.Cut(fields[0], "?")
	var err error
	if rule.from, err = parsePattern(from); err != nil {
		return err
	}
	pairs := strings.FieldsFunc(query, func(r rune) bool { return r == '&' })
	for fields = fields[1:]; len(fields) > 0 && isParameter(fields[0]); fields = fields[1:] {
		pairs = append(pairs, fields[0])
	}
	for _, pair := range pairs {
		key, value, _ := strings.Cut(pair, "=")
		rule.query = append(rule.query, parameter{unescapeQuery(key), unescapeQuery(value)})
	}
	if len(fields) == 0 {
		return errors.New("the rule has no target; write it as FROM TO STATUS, such as /old /new 301")
	}
	if len(rule.query)+strings.Count(from, "/:") > maxPlaceholders {
		return fmt.Errorf("the rule has over %d placeholders and parameters; use a *", maxPlaceholders)
	}
	rule.to, fields = fields[0], fields[1:]
	if len(fields) > 0 && !strings.Contains(fields[0], "=") {
		if rule.status, rule.forced, err = parseStatus(fields[0]); err != nil {
			return err
		}
		fields = fields[1:]
	}
	if len(fields) > 0 {
		return fmt.Errorf("%.80q is a condition or an option, and none is supported; end the rule with its status", fields[0])
	}
	if err := rule.checkTarget(); err != nil {
		return err
	}
	r.redirects = append(r.redirects, rule)
	return nil
}

func isParameter(field string) bool {
	key, _, ok := strings.Cut(field, "=")
	return ok && key != "" && !strings.Contains(key, "/")
}

func unescapeQuery(text string) string {
	if plain, err := url.QueryUnescape(text); err == nil {
		return plain
	}
	return text
}

func parseStatus(field string) (status int, forced bool, err error) {
	digits, forced := strings.CutSuffix(field, "!")
	status, _ = strconv.Atoi(digits) // which leaves it 0
	if !slices.Contains([]int{200, 301, 302, 303, 307, 308, 404, 410, 451}, status) {
		return 0, false, fmt.Errorf("%.80q is not a status for a rule; use 200, 301, 302, 303, 307, 308, 404, 410 or 451, and write a space in a path as %%20", field)
	}
	return status, forced, nil
}

func (r redirect) checkTarget() error {
	scheme, _, _ := strings.Cut(r.to, "://")
	switch isURL := isWebURL(r.to) || scheme == "ipfs" || scheme == "ipns"; {
	case strings.ContainsFunc(r.to, func(c rune) bool { return c < ' ' || c == 0x7f }):
		return fmt.Errorf("the target %.80q has a control character; remove it", r.to)
	case !isURL && r.to[0] != '/':
		return fmt.Errorf("the target %.80q is neither a path nor a URL; start it with / or https://", r.to)
	case r.redirects():
	case isURL:
		return fmt.Errorf("status %d with a URL would fetch from another server; give a path in the site, or redirect with 302", r.status)
	case strings.HasPrefix(gopath.Join(".", r.to)+"/", "../"):
		return fmt.Errorf(`the target %.80q leads out of the site; write it without ".."`, r.to)
	}
	return nil
}

// redirects reports whether r sends the client elsewhere. Otherwise it names a file to answer with.
func (r redirect) redirects() bool { return r.status/100 == 3 }

// isCatchAll reports whether r gives one page for many paths, whatever they were meant to be.
func (r redirect) isCatchAll() bool { return !r.from.isExact() && !strings.Contains(r.to, ":") }

func (r redirect) match(req Request, names []string, query url.Values) (bindings, bool) {
	bound, ok := r.from.match(req, names)
	if !ok {
		return nil, false
	}
	for _, p := range r.query {
		switch {
		case !query.Has(p.key):
			return nil, false
		case !isPlaceholder(p.value):
			if !slices.Contains(query[p.key], p.value) {
				return nil, false
			}
		case bound == nil:
			bound = bindings{p.value[1:]: query.Get(p.key)}
		default:
			bound[p.value[1:]] = query.Get(p.key)
		}
	}
	return bound, true
}

// file returns the path in the site that r names.
func (r redirect) file(bound bindings) (string, bool) {
	to, _, _ := strings.Cut(r.to, "#")
	to, _, _ = strings.Cut(to, "?")
	if plain, err := url.PathUnescape(to); err == nil {
		to = plain
	}
	return bound.expand(to, func(value string) string { return value })
}

// location returns where r sends a request, and false if that is where it already is.
// The request's query goes along, unless the rule has taken it apart.
func (r redirect) location(req Request, bound bindings) (string, bool) {
	rest, fragment, _ := strings.Cut(r.to, "#")
	path, query, _ := strings.Cut(rest, "?")
	to, pathFits := bound.expand(path, escapePath)
	query, queryFits := bound.expand(query, url.QueryEscape)
	fragment, fragmentFits := bound.expand(fragment, escapePath)
	if strings.HasPrefix(to, "//") && !strings.HasPrefix(path, "//") { // the client's text must not name a host
		to = "/" + strings.TrimLeft(to, "/")
	}
	if len(r.query) == 0 {
		query = strings.Trim(query+"&"+req.Query, "&")
	}
	if u, err := url.Parse(to); err == nil && u.Path == req.Path && (len(r.query) == 0 || query == req.Query) &&
		(u.Host == "" || strings.EqualFold(u.Host, req.Host) && (req.Scheme == "" || req.Scheme == u.Scheme)) {
		return "", false
	}
	if query != "" {
		to += "?" + query
	}
	if fragment != "" {
		to += "#" + fragment
	}
	return to, pathFits && queryFits && fragmentFits
}
