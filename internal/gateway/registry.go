package gateway

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/origin"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

var (
	registryVersion = []string{"registry/2.0"}
	// linkTarget matches a URL in a Link header.
	linkTarget = regexp.MustCompile(`<[^>]*>`)
)

// serveRegistry answers a request under /v2/, as the OCI distribution specification says for pulls.
func (g *gateway) serveRegistry(w *client, r *http.Request, mirrors Mirrors) {
	w.Header()["Docker-Distribution-Api-Version"] = registryVersion
	p := proxy{gateway: g, client: w, request: r, isMirror: true}
	need, query, err := originGuarantee(r, false)
	p.ns, query = cutNamespace(query)
	mirror := mirrors.chosenBy(p.ns)
	switch path := r.URL.Path; {
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		w.Header().Set("Allow", "GET, HEAD")
		p.refuse(&failure{http.StatusMethodNotAllowed, "this mirror only serves pulls; try the registry itself"})
	case mirror == nil:
		writeRegistryError(w, http.StatusNotFound, "NAME_UNKNOWN", fmt.Sprintf("this gateway is no mirror of %.120q; try the registry itself, or a gateway that is", p.ns))
	case err != nil:
		p.refuse(&failure{http.StatusBadRequest, err.Error()})
	case path == "/v2" || path == "/v2/":
		w.Header().Set("Content-Type", "application/json")
		_, _ = io.WriteString(w, "{}")
	case len(path) > maxPath || strings.Contains(path+"/", "/../"):
		writeRegistryError(w, http.StatusBadRequest, "NAME_INVALID", fmt.Sprintf(`the path has ".." in it, or is over %d bytes long; check the image's name`, maxPath))
	default:
		var f *failure
		if p.name, f = g.registryName(w, mirror, need.MinVersion); f != nil {
			p.refuse(f)
			return
		}
		p.serve(registryTarget(path, query), need)
	}
}

// registryTarget gives each manifest and blob one spelling, so that it is fetched once.
func registryTarget(path, query string) string {
	if kind := kindOf(path); kind == "manifests" || kind == "blobs" {
		query = ""
	}
	return withQuery((&url.URL{Path: path}).EscapedPath(), query)
}

// kindOf returns a path's last segment but one.
func kindOf(path string) string {
	parent := path[:strings.LastIndexByte(path, '/')]
	return parent[strings.LastIndexByte(parent, '/')+1:]
}

// cutNamespace takes out the pair in which containerd names the registry that it means.
func cutNamespace(query string) (ns, rest string) {
	if !strings.Contains(query, "ns=") {
		return "", query
	}
	others := slices.DeleteFunc(strings.Split(query, "&"), func(pair string) bool { return strings.HasPrefix(pair, "ns=") })
	return cmp.Or(queryValues(query, "ns")...), strings.Join(others, "&")
}

// registryName resolves a mirror's name.
func (g *gateway) registryName(w *client, m *Mirror, minVersion uint64) (*originName, *failure) {
	name, ok := nameIn(g.source, &m.Ref)
	if !ok {
		return nil, &failure{http.StatusServiceUnavailable, fmt.Sprintf("this node has no label or alias %q yet; check the mirror of %s", m.Ref.Label, m.Host)}
	}
	n := g.origins.named(name)
	if !n.isCurrent(g.source) || n.version.Record.Version < minVersion {
		v, err := g.awaitVersion(w, name, overlay.Guarantee{MinVersion: minVersion})
		if err != nil {
			return nil, &failure{http.StatusGatewayTimeout, fmt.Sprintf("cannot get %s: %v", name, err)}
		}
		if n = nil; v.Origin != nil {
			n = g.origins.add(name, v)
		}
	}
	if n == nil || !n.version.Origin.Registry {
		return nil, &failure{http.StatusBadGateway, fmt.Sprintf("%s does not stand for a registry; check the mirror of %s", name, m.Host)}
	}
	return n, nil
}

func (g *gateway) awaitVersion(w *client, name names.Name, need overlay.Guarantee) (names.Version, error) {
	r, done := w.linger(g.timeout)
	defer done()
	ctx, cancel := context.WithTimeoutCause(r.Context(), g.timeout, errTimeout)
	defer cancel()
	return g.source.Resolve(ctx, name, need)
}

// measure learns the size of a body that came without one, which a mirror must give even for HEAD.
func measure(ctx context.Context, response *origin.Response) error {
	var size int64
	for chunk, err := range response.Range(ctx, 0, origin.End) {
		if err != nil {
			return err
		}
		size += int64(len(chunk))
	}
	response.Size = size
	return nil
}

// withNamespace keeps a client that follows one of a mirror's paths with the same registry.
func withNamespace(to, ns string) string {
	switch {
	case ns == "":
		return to
	case strings.Contains(to, "?"):
		return to + "&ns=" + url.QueryEscape(ns)
	}
	return to + "?ns=" + url.QueryEscape(ns)
}

// locateLinks rewrites the URLs in a registry's Link header, which lead to a list's next page.
func (p *proxy) locateLinks(line string) (string, bool) {
	return linkTarget.ReplaceAllStringFunc(line, func(link string) string {
		if to, ok := p.locate(link[1 : len(link)-1]); ok {
			return "<" + to + ">"
		}
		return link
	}), true
}

// writeError answers with text, or for a mirror in the specification's form.
func writeError(w http.ResponseWriter, r *http.Request, f *failure) {
	if mirrorsOf(r) == nil {
		http.Error(w, f.reason, f.status)
		return
	}
	writeRegistryError(w, f.status, registryCode(f.status, r.URL.Path), f.reason)
}

// registryCode returns the specification's code for an error. It has none for a server's, so those get the ones that registries use.
func registryCode(status int, path string) string {
	switch status {
	case http.StatusUnauthorized:
		return "UNAUTHORIZED"
	case http.StatusForbidden:
		return "DENIED"
	case http.StatusTooManyRequests:
		return "TOOMANYREQUESTS"
	case http.StatusRequestedRangeNotSatisfiable:
		return "SIZE_INVALID"
	case http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return "UNAVAILABLE"
	case http.StatusNotFound:
		switch kindOf(path) {
		case "manifests":
			return "MANIFEST_UNKNOWN"
		case "blobs":
			return "BLOB_UNKNOWN"
		case "tags":
			return "NAME_UNKNOWN"
		}
	}
	if status >= http.StatusInternalServerError {
		return "UNKNOWN"
	}
	return "UNSUPPORTED"
}

func writeRegistryError(w http.ResponseWriter, status int, code, message string) {
	type registryError struct {
		Code    string `json:"code"`
		Message string `json:"message"`
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(map[string][]registryError{"errors": {{code, message}}}) // nobody is left to tell
}
