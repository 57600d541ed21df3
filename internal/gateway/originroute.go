package gateway

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// errIsOrigin ends the slow path for published content, having found that the name has none.
var errIsOrigin = &failure{http.StatusInternalServerError, "the name stands for an origin"}

// knownOrigin returns the origin's name that a request is for, if that takes only a look at memory.
// It leaves to the slow path whatever that would refuse, or answer without the origin.
func (g *gateway) knownOrigin(r *http.Request) *originName {
	if !g.origins.used.Load() || r.Method != http.MethodGet && r.Method != http.MethodHead || !strings.HasPrefix(r.URL.Path, "/") {
		return nil
	}
	var n *originName
	path := r.URL.Path
	if site := mountOf(r).ref; site != nil {
		name, _ := nameIn(g.source, site)
		n = g.origins.named(name)
	} else if isSubdomain(r.Host) {
		if text, ok := strings.CutSuffix(hostOf(r.Host), ".ipns.localhost"); ok {
			n = g.origins.spelled(text)
		}
	} else if rest, ok := strings.CutPrefix(path, "/ipns/"); ok {
		text, _, _ := strings.Cut(rest, "/")
		n, path = g.origins.spelled(text), rest[len(text):]
	}
	if n == nil || len(r.URL.Path) > maxPath || strings.Contains(path, "..") || asksForRecord(r, path) || !n.isCurrent(g.source) {
		return nil
	}
	return n
}

// nameIn returns the name that a reference gives or labels.
func nameIn(src Source, ref *names.Ref) (names.Name, bool) {
	if ref.Label != "" {
		return src.Named(ref.Label)
	}
	return ref.Name, true
}

// asksForRecord reports whether a request for a path under a name is for the name's record.
func asksForRecord(r *http.Request, path string) bool {
	if len(path) > 1 {
		return false
	}
	if siteOptionsOf(r).PlainQueries && siteOf(r) != nil {
		r = &http.Request{URL: &url.URL{}, Header: r.Header}
	}
	return formatOf(r) == "ipns-record"
}

// serveOrigin answers a request for an origin's name by path, on a subdomain or at a site. It
// reports false, having sent nothing, if the request needs a later version.
func (g *gateway) serveOrigin(w *client, r *http.Request, n *originName) bool {
	p := proxy{gateway: g, client: w, request: r, name: n}
	path, site := sentPath(r.URL), mountOf(r).ref
	switch {
	case site != nil:
		if site.Path != "" {
			p.folder = (&url.URL{Path: "/" + site.Path}).EscapedPath()
		}
	case isSubdomain(r.Host):
		p.subdomain = true
	default:
		if !strings.HasPrefix(path, n.path) { // some of the name was escaped
			path = (&url.URL{Path: r.URL.Path}).EscapedPath()
		}
		p.prefix, path = n.path, strings.TrimPrefix(path, n.path)
	}
	need, query, err := originGuarantee(r, p.prefix == "" && siteOptionsOf(r).PlainQueries)
	switch {
	case err != nil:
		p.refuse(&failure{http.StatusBadRequest, err.Error()})
	case need.MinVersion > n.version.Record.Version:
		return false
	case p.prefix != "" && !strings.HasPrefix(path, "/"): // relative links need the slash
		w.Header().Set("Cache-Control", "no-cache")
		w.Header().Set("Location", withQuery(p.prefix+"/"+path, r.URL.RawQuery))
		w.WriteHeader(http.StatusMovedPermanently)
	default:
		target := withQuery(p.folder+path, query)
		if r.URL.ForceQuery {
			target += "?"
		}
		p.serve(target, need)
	}
	return true
}

// sentPath returns a path as the client escaped it, which [url.URL.EscapedPath] does only if it approves.
func sentPath(u *url.URL) string {
	if u.RawPath != "" {
		if path, err := url.PathUnescape(u.RawPath); err == nil && path == u.Path {
			return u.RawPath
		}
	}
	if u.Path == "" {
		return "/"
	}
	return u.EscapedPath()
}

func withQuery(path, query string) string {
	if query == "" {
		return path
	}
	return path + "?" + query
}

// originGuarantee returns what a request for an origin's name asks of freshness, and the rest of its query.
func originGuarantee(r *http.Request, plainQueries bool) (need overlay.Guarantee, query string, err error) {
	var ours []string
	if query = r.URL.RawQuery; !plainQueries && (strings.Contains(query, "fresh=") || strings.Contains(query, "max-age=") || strings.Contains(query, "min-version=")) {
		query = strings.Join(slices.DeleteFunc(strings.Split(query, "&"), func(pair string) bool {
			key, _, _ := strings.Cut(pair, "=")
			if key != "fresh" && key != "max-age" && key != "min-version" || commandsIn(pair) == "" {
				return false
			}
			ours = append(ours, pair)
			return true
		}), "&")
	}
	if h := r.Header; ours != nil || h["Freshet-Fresh"] != nil || h["Freshet-Max-Age"] != nil || h["Freshet-Min-Version"] != nil || h["Freshet-Version"] != nil {
		need, err = guaranteeOf(&http.Request{URL: &url.URL{RawQuery: strings.Join(ours, "&")}, Header: h})
	}
	if site := mountOf(r).ref; err == nil && site != nil && site.Fresh != (overlay.Guarantee{}) {
		need, err = site.Guarantee(need)
	}
	if err == nil && need.Version > 0 {
		err = &failure{http.StatusBadRequest, "the name stands for an origin, whose earlier versions are not kept; try without a fixed version"}
	}
	return need, query, err
}
