package gateway

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	gopath "path"
	"strings"

	boxo "github.com/ipfs/boxo/gateway"
	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/site"
)

// visit is a request to an origin of its own: a site, or a subdomain.
type visit struct {
	*call
	specs   http.Handler
	cache   *siteCache
	options SiteOptions
	asked   site.Request
	root    cid.Cid // the site's folder
}

// serveSite decides what the site answers, and leaves to boxo only the sending of a file,
// a listing or a format.
func (g *gateway) serveSite(w http.ResponseWriter, r *http.Request) {
	c := callOf(r.Context())
	w.Header().Add("Vary", negotiated)
	v := visit{call: c, specs: g.specs, cache: g.responses.sites, options: siteOptionsOf(r), asked: site.Request{
		Scheme: siteScheme(r), Host: siteHost(r), Path: "/" + strings.TrimLeft(r.URL.Path, "/"), Query: c.query,
	}}
	var refusal *failure
	if v.root, refusal = c.openSite(); refusal == nil {
		refusal = v.serve()
	}
	if refusal == nil {
		return
	}
	if onlyIfCached(r) && c.getter != nil && refusal.status == http.StatusGatewayTimeout {
		refusal.status = http.StatusPreconditionFailed
	}
	http.Error(w, c.fail(refusal).Error(), refusal.status)
}

// siteScheme is empty for plain HTTP, which may come from a proxy that ended TLS.
func siteScheme(r *http.Request) string {
	scheme := strings.ToLower(forwarded(r, "X-Forwarded-Proto"))
	if scheme == "" && r.TLS != nil {
		return "https"
	}
	return scheme
}

func (v visit) serve() *failure {
	ctx, w := v.request.Context(), v.response
	if formatOf(v.request) != "" {
		return v.serveFormat()
	}
	s, err := v.open(ctx, v.root)
	if err != nil {
		return v.unavailable("the site's _redirects and _headers", err)
	}
	w.site = &siteHeaders{added: s.Rules.Headers(v.asked), fallback: true}
	if v.request.Method == http.MethodOptions {
		w.Header().Set("Allow", "GET, HEAD, OPTIONS")
		return nil
	}
	a, err := s.Answer(ctx, v.asked)
	if errors.Is(err, content.ErrUnsupported) { // boxo reads other codecs, and says what is wrong with the rest
		v.handOver(ctx)
		return nil
	}
	if err != nil {
		return v.cannotGet(err)
	}
	if a.Fallback {
		if old, found, ok := v.fromEarlierVersion(); ok {
			s, a = old, found
		}
	}
	// A cache must not answer for a guarantee that needs the publisher.
	w.site.fallback, w.site.confirmed = a.Fallback || a.Status != http.StatusOK, v.guarantee.NeedsPublisher()
	v.request.Header.Del("Accept") // a script that asks for JSON wants the file as it is

	switch {
	case a.Location != "":
		w.Header().Set("Location", a.Location)
		w.WriteHeader(a.Status)
	case a.At == nil:
		http.Error(w, fmt.Sprintf("the site has nothing at %q; check the URL", v.asked.Path), a.Status)
	case a.At.Is(content.Folder):
		v.chosen = &choice{at: a.At}
		// Only here does boxo learn of the origin, which elsewhere makes it read _redirects.
		if v.site != nil {
			v.handOver(context.WithValue(ctx, boxo.DNSLinkHostnameKey, v.request.Host))
		} else {
			v.handOver(context.WithValue(ctx, boxo.SubdomainHostnameKey, v.request.Host[strings.LastIndex(v.request.Host, "localhost"):]))
		}
		w.writeListing(v.asked.Path)
	default:
		return v.serveFile(s.Tree, a)
	}
	return nil
}

func (v visit) cannotGet(err error) *failure {
	if errors.Is(err, content.ErrTooLarge) {
		return &failure{http.StatusNotImplemented, err.Error()}
	}
	return v.unavailable(fmt.Sprintf("%q", v.asked.Path), err)
}

// open returns the site in a folder.
func (v visit) open(ctx context.Context, root cid.Cid) (site.Site, error) {
	tree := site.NewTree(counted{v.call}, root)
	rules, err := v.cache.rulesOf(ctx, root, tree)
	return site.Site{Tree: tree, Rules: rules, NoListings: v.options.NoListings}, err
}

// serveFormat is for a block, an archive or a record, to which no rule applies.
func (v visit) serveFormat() *failure {
	ctx := v.request.Context()
	if format := formatOf(v.request); v.options.NoListings && format != "ipns-record" {
		at, err := site.NewTree(counted{v.call}, v.root).Find(ctx, v.asked.Path)
		if err != nil {
			return v.cannotGet(err)
		}
		if !at.Is(content.File) || format == "car" { // a CAR has the folders on its path
			return &failure{http.StatusNotFound, "this site gives no listings, so it gives no folder or CAR in a format either; try a file's plain URL"}
		}
	}
	v.handOver(ctx)
	return nil
}

func (v visit) serveFile(tree *site.Tree, a site.Answer) *failure {
	ctx, w := v.request.Context(), v.response
	if a.Status != http.StatusOK {
		// An error has no ranges, and is sent whatever the client has.
		for _, key := range []string{"Range", "If-Range", "If-Match", "If-None-Match"} {
			v.request.Header.Del(key)
		}
		w.pageStatus = a.Status
	}
	v.chosen = &choice{at: a.At, name: a.Name, original: a.At.Entry().CID}
	if !w.site.fallback {
		v.chosen.fileType = w.site.added.Get("Content-Type")
	}
	if strings.EqualFold(gopath.Ext(a.Name), ".svgz") && !v.request.URL.Query().Has("filename") {
		v.chosen.fileType, w.storedAs = "image/svg+xml", "gzip"
	} else if at, coding, err := precompressed(ctx, v.request, tree, a.At); err != nil {
		return v.cannotGet(err)
	} else if at != nil {
		v.chosen.at, w.storedAs = at, coding
	}
	v.handOver(ctx)
	return nil
}

// handOver shows boxo a site's own folder as the root, so that no archive or header tells
// of anything above it.
func (v visit) handOver(ctx context.Context) {
	root := "/ipfs/" + v.root.String()
	if v.site == nil && v.origin.IsName() {
		root = "/ipns/" + v.name.String()
	}
	r := v.request.Clone(context.WithValue(ctx, boxo.OriginalPathKey, v.asked.Path))
	r.Header = v.request.Header // which the backend may yet change
	r.URL.Path, r.URL.RawPath = root+v.asked.Path, ""
	v.specs.ServeHTTP(v.response, r)
}

// choice is what a site answers with, whatever path boxo was shown.
type choice struct {
	at site.Place
	// The rest is for a file. Its type is fileType, or else goes by name, or else by the
	// bytes of the original, which at may be a compressed copy of.
	fileType string
	name     string
	original cid.Cid
}
