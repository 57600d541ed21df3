package gateway

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"net/netip"
	"net/url"
	gopath "path"
	"slices"
	"strings"

	boxo "github.com/ipfs/boxo/gateway"
	"github.com/ipfs/go-cid"
	"golang.org/x/net/idna"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/names"
)

// Sites is what each host serves at its root.
type Sites map[string]*names.Ref

// hostNames maps a host's name as browsers do. Unlike DNS, they allow underscores.
var hostNames = idna.New(idna.MapForLookup(), idna.StrictDomainName(false), idna.CheckHyphens(false), idna.BidiRule(), idna.VerifyDNSLength(true))

// ParseSites reads a REF for each host.
func ParseSites(refs map[string]string) (Sites, error) {
	sites := Sites{}
	for _, given := range slices.Sorted(maps.Keys(refs)) {
		host, err := parseHost(given)
		if err != nil {
			return nil, err
		}
		if sites[host] != nil {
			return nil, fmt.Errorf("the host %s has two sites; give it one", host)
		}
		ref, err := names.ParseRef(refs[given])
		if err != nil {
			return nil, fmt.Errorf("the site at %s: %w", host, err)
		}
		sites[host] = &ref
	}
	return sites, nil
}

// parseHost returns a host as [hostOf] would find it in a request.
func parseHost(given string) (string, error) {
	if ip, err := netip.ParseAddr(given); err == nil {
		return ip.String(), nil
	}
	host := hostOf(given)
	if ip, err := netip.ParseAddr(host); err == nil {
		return ip.String(), nil
	}
	host, err := hostNames.ToASCII(host)
	if err != nil || strings.Trim(host, "abcdefghijklmnopqrstuvwxyz0123456789.-_") != "" {
		return "", fmt.Errorf("%.120q is not a host; try one such as example.org, with no scheme, path or wildcard", given)
	}
	return host, nil
}

// hostOf drops the case, the port and a final dot.
func hostOf(authority string) string {
	return strings.ToLower(strings.TrimSuffix((&url.URL{Host: authority}).Hostname(), "."))
}

// Before returns a handler that has gateway serve each site at its host. Other hosts get
// the gateway as it is, or nothing if only is set.
func (s Sites) Before(gateway http.Handler, only bool) http.Handler {
	if len(s) == 0 && !only {
		return gateway
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		host := hostOf(r.Host)
		if s[host] == nil && isUpstream(host) {
			w.Header().Add("Vary", "X-Forwarded-Host")
			host = hostOf(forwarded(r, "X-Forwarded-Host"))
		}
		switch site := s[host]; {
		case site != nil:
			gateway.ServeHTTP(w, atSite(r, site))
		case only:
			w.Header().Set("Cache-Control", "no-cache")
			http.Error(w, "no site is served at this host; check the URL, and that a proxy in front passes Host on", http.StatusNotFound)
		default:
			gateway.ServeHTTP(w, r)
		}
	})
}

// isUpstream reports whether a host is of the kind that a proxy puts in place of the
// client's: an address, or a name without a dot. With any other, X-Forwarded-Host may
// be the client's own, and a cache on the way would keep one site's page as another's.
func isUpstream(host string) bool {
	_, err := netip.ParseAddr(host)
	return err == nil || !strings.Contains(host, ".")
}

// Site returns a handler that has gateway serve ref at the root of any host.
func Site(gateway http.Handler, ref names.Ref) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { gateway.ServeHTTP(w, atSite(r, &ref)) })
}

type siteKey struct{}

func atSite(r *http.Request, site *names.Ref) *http.Request {
	return r.WithContext(context.WithValue(r.Context(), siteKey{}, site))
}

// siteOf returns nil for a request that is not for a site.
func siteOf(r *http.Request) *names.Ref {
	site, _ := r.Context().Value(siteKey{}).(*names.Ref)
	return site
}

// serveSite shows boxo the site's own folder as the root, so that its _redirects is the
// one that counts, and no archive or header tells of anything above it.
func (g *gateway) serveSite(w http.ResponseWriter, r *http.Request) {
	c := callOf(r.Context())
	w.Header().Add("Vary", negotiated)
	root, refusal := c.openSite()
	if refusal != nil {
		http.Error(w, c.fail(refusal).Error(), refusal.status)
		return
	}
	c.reached = []cid.Cid{root}
	below := "/" + strings.TrimLeft(r.URL.Path, "/")
	ctx := context.WithValue(r.Context(), boxo.DNSLinkHostnameKey, r.Host) // an origin of its own
	r = r.WithContext(context.WithValue(ctx, boxo.OriginalPathKey, below))
	r.URL.Path, r.URL.RawPath = "/ipfs/"+root.String()+below, ""
	// A script that asks for JSON wants a file, but boxo would then pass over _redirects.
	if accept := strings.Join(r.Header.Values("Accept"), ","); !strings.Contains(accept, "vnd.ip") && !strings.Contains(accept, "x-tar") {
		r.Header.Del("Accept")
	}
	g.specs.ServeHTTP(w, r)
	c.response.writeSiteListing(below)
}

// openSite returns the CID at the site's path, in the version that the request gets.
func (c *call) openSite() (cid.Cid, *failure) {
	c.response.mutable = true // even under a CID, as the host may be given another
	root, name := c.site.CID, c.site.Name
	if c.site.Label != "" {
		var published bool
		if name, published = c.source.Named(c.site.Label); !published {
			return root, &failure{http.StatusServiceUnavailable, fmt.Sprintf("nothing is published under the label %q yet; try again once it is", c.site.Label)}
		}
	}
	if root.Defined() {
		c.openRoot(root)
	} else if f := c.openName(name.String()); f != nil {
		return root, f
	} else {
		root = c.version.Root
	}
	at, err := content.Lookup(c.request.Context(), c, root, gopath.Join(c.version.Path, c.site.Path))
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return at, &failure{http.StatusNotFound, "this version lacks the site's folder; try another version, or publish one that has it"}
	case err != nil:
		return at, c.unavailable("the site's folder", err)
	}
	return at, nil
}
