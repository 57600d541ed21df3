package gateway

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Mirrors is the registries that a gateway answers /v2/ for. The first serves requests that name none.
type Mirrors []Mirror

// Mirror is a registry's host, as it stands in an image's reference, and the name that stands for that registry.
type Mirror struct {
	Host string
	Ref  names.Ref
}

// ParseMirrors reads a list of HOST=NAME.
func ParseMirrors(pairs []string) (mirrors Mirrors, err error) {
	for _, pair := range pairs {
		host, name, ok := strings.Cut(pair, "=")
		if !ok {
			return nil, fmt.Errorf("the mirror %.120q is not HOST=NAME; try one such as docker.io=hub", pair)
		}
		var m Mirror
		if m.Host, err = parseRegistryHost(strings.TrimSpace(host)); err != nil {
			return nil, err
		}
		if mirrors.find(m.Host) != nil {
			return nil, fmt.Errorf("the registry %s has two mirrors; give it one", m.Host)
		}
		if m.Ref, err = names.ParseRef(name); err != nil {
			return nil, fmt.Errorf("the mirror of %s: %w", m.Host, err)
		}
		if m.Ref.CID.Defined() || m.Ref.Path != "" || m.Ref.Fresh != (overlay.Guarantee{}) {
			return nil, fmt.Errorf("the mirror of %s is %.120q; try a name or a label, with no path or query", m.Host, name)
		}
		mirrors = append(mirrors, m)
	}
	return mirrors, nil
}

// parseRegistryHost returns the one spelling of a host, with its port if it has one.
func parseRegistryHost(given string) (string, error) {
	port := (&url.URL{Host: given}).Port()
	host, err := parseHost(given)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || port != "" && portErr != nil {
		return "", fmt.Errorf("%.120q is not a registry's host; try one such as docker.io or registry.example.org:5000, with no scheme or path", given)
	}
	switch {
	case port != "":
		return net.JoinHostPort(host, port), nil
	case host == "index.docker.io" || host == "registry-1.docker.io":
		return "docker.io", nil
	}
	return host, nil
}

func (m Mirrors) find(host string) *Mirror {
	if i := slices.IndexFunc(m, func(one Mirror) bool { return one.Host == host }); i >= 0 {
		return &m[i]
	}
	return nil
}

// chosenBy returns the mirror for a request's ns, or nil.
func (m Mirrors) chosenBy(ns string) *Mirror {
	if ns == "" {
		return &m[0]
	}
	if found := m.find(ns); found != nil {
		return found
	}
	host, _ := parseRegistryHost(ns) // no mirror has an empty one
	return m.find(host)
}

type mirrorsKey struct{}

// Before returns a handler that has gateway answer /v2/ as a mirror, except at a site or a subdomain.
func (m Mirrors) Before(gateway http.Handler) http.Handler {
	if len(m) == 0 {
		return gateway
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if isRegistryPath(r.URL.Path) && mountOf(r).ref == nil && !isSubdomain(r.Host) {
			r = r.WithContext(context.WithValue(r.Context(), mirrorsKey{}, m))
		}
		gateway.ServeHTTP(w, r)
	})
}

func isRegistryPath(path string) bool { return path == "/v2" || strings.HasPrefix(path, "/v2/") }

// mirrorsOf returns nil unless a request is for a mirror.
func mirrorsOf(r *http.Request) Mirrors {
	if !isRegistryPath(r.URL.Path) {
		return nil
	}
	m, _ := r.Context().Value(mirrorsKey{}).(Mirrors)
	return m
}
