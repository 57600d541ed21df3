package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/ipfs/go-cid"
	"golang.org/x/net/idna"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/site"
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
		switch ref := s[host]; {
		case ref != nil:
			gateway.ServeHTTP(w, atSite(r, mount{ref, host}))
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
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { gateway.ServeHTTP(w, atSite(r, mount{ref: &ref})) })
}

// mount is the site that a request was sent to, and the host that selected it.
type mount struct {
	ref  *names.Ref
	host string // empty if the site is at any host
}

type mountKey struct{}

func atSite(r *http.Request, m mount) *http.Request {
	return r.WithContext(context.WithValue(r.Context(), mountKey{}, m))
}

func mountOf(r *http.Request) mount {
	m, _ := r.Context().Value(mountKey{}).(mount)
	return m
}

func siteHost(r *http.Request) string { return cmp.Or(mountOf(r).host, hostOf(r.Host)) }

// maxLabel is the most bytes in a DNS label.
const maxLabel = 63

// siteOf returns what a request's host serves at its root: its site, or what its subdomain
// names. It is nil for a subdomain that is to be redirected, or that cannot be a folder.
func siteOf(r *http.Request) *names.Ref {
	if ref := mountOf(r).ref; ref != nil {
		return ref
	}
	host := hostOf(r.Host)
	if id, ok := strings.CutSuffix(host, ".ipns.localhost"); ok {
		if name, err := names.ParseName(id); err == nil && name.String() == id {
			return &names.Ref{Name: name}
		}
	}
	if id, ok := strings.CutSuffix(host, ".ipfs.localhost"); ok && len(id) <= maxLabel {
		if root, err := names.ParseCID(id); err == nil && root.Type() == cid.DagProtobuf {
			return &names.Ref{CID: root}
		}
	}
	return nil
}

// openSite returns the CID at the site's path, in the version that the request gets.
func (c *call) openSite() (cid.Cid, *failure) {
	c.response.mutable = c.site != nil // even under a CID, as the host may be given another
	root, name := c.origin.CID, c.origin.Name
	if c.origin.Label != "" {
		var published bool
		if name, published = c.source.Named(c.origin.Label); !published {
			return root, &failure{http.StatusServiceUnavailable, fmt.Sprintf("nothing is published under the label %q yet; try again once it is", c.origin.Label)}
		}
	}
	version := names.Version{Root: root}
	if root.Defined() {
		c.openRoot(root)
	} else if f := c.openName(name.String()); f != nil {
		return root, f
	} else if version = c.version; formatOf(c.request) == "ipns-record" {
		return version.Root, nil // which needs no block
	}
	at, err := c.siteFolder(c.request.Context(), version)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return at, &failure{http.StatusNotFound, "this version lacks the site's folder; try another version, or publish one that has it"}
	case err != nil:
		return at, c.unavailable("the site's folder", err)
	}
	return at, nil
}

// siteFolder's error is [fs.ErrNotExist] if the version has none.
func (c *call) siteFolder(ctx context.Context, v names.Version) (cid.Cid, error) {
	root, err := content.Lookup(ctx, c, v.Root, v.Path)
	if err != nil || c.origin.Path == "" {
		return root, err
	}
	at, err := site.NewTree(counted{c}, root).Find(ctx, c.origin.Path)
	if at == nil {
		return cid.Undef, cmp.Or(err, fs.ErrNotExist)
	}
	return at.Entry().CID, nil
}
