package upstream

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/freshet-p2p/freshet/internal/origin/httpcache"
)

// web is an origin that is a web server.
type web struct {
	client      *client
	base        base
	credentials credentialSource
}

func (w *web) Get(ctx context.Context, target string, header http.Header) (*Response, error) {
	u, err := w.base.locate(target)
	if err != nil {
		return nil, err
	}
	credentials, err := w.credentials.read()
	if err != nil {
		return nil, err
	}
	var followed []*exchange
	first := request{method: http.MethodGet, url: u, header: header, authorization: credentials.authorization()}
	x, err := w.client.follow(ctx, first, w.base, func(from *exchange, to *url.URL) (bool, error) {
		if !w.base.sharesHost(to) {
			followed = append(followed, from)
			return true, nil
		}
		if _, inside := w.base.targetOf(to); !inside && len(followed) > 0 {
			return false, errors.New("it redirects by way of another host to a place outside the origin's URL")
		}
		return false, nil
	})
	if err != nil {
		return nil, err
	}
	w.rewriteLocation(x)
	dropHopByHop(x.fields)
	maps.DeleteFunc(x.fields, func(name string, _ []string) bool { return boundToHost(name) })
	for _, redirect := range followed {
		limitCaching(x, redirect)
	}
	return &Response{Status: x.status, Header: x.fields, Length: x.length, Body: x.body}, nil
}

func (w *web) rewriteLocation(x *exchange) {
	if x.fields.Get("Location") == "" {
		x.fields.Del("Location")
		return
	}
	to, err := x.location()
	if err != nil || !w.base.sharesHost(to) && !w.base.sharesHost(x.url) { // another host's may be signed
		x.fields.Del("Location")
		return
	}
	location, inside := w.base.targetOf(to)
	if !inside {
		location = to.String()
	} else if to.Fragment != "" {
		location += "#" + to.EscapedFragment()
	}
	x.fields.Set("Location", location)
}

var hopByHop = []string{
	"Connection", "Keep-Alive", "Proxy-Connection", "Proxy-Authenticate", "Proxy-Authentication-Info", "Proxy-Authorization",
	"Te", "Trailer", "Transfer-Encoding", "Upgrade", "Content-Length",
}

func dropHopByHop(h http.Header) {
	for _, line := range h["Connection"] {
		for name := range strings.SplitSeq(line, ",") {
			h.Del(strings.TrimSpace(name))
		}
	}
	for _, name := range hopByHop {
		delete(h, name)
	}
}

// boundToHost reports whether a field would be wrong in a response from a gateway.
func boundToHost(name string) bool {
	switch name {
	case "Alt-Svc", "Strict-Transport-Security", "Public-Key-Pins", "Expect-Ct", "Www-Authenticate", "Authentication-Info",
		"Content-Location", "Clear-Site-Data", "Service-Worker-Allowed", "Nel":
		return true
	}
	return strings.HasPrefix(name, "Freshet-")
}

// limitCaching lets a response be reused no longer, and for no other requests, than a redirect that led to it.
func limitCaching(x, redirect *exchange) {
	for _, line := range redirect.fields["Vary"] {
		x.fields.Add("Vary", line)
	}
	now, status := time.Now(), x.status
	if status == http.StatusPartialContent || status == http.StatusNotModified {
		status = http.StatusOK // which they stand for in a cache
	}
	// Taken as a 200, a redirect that says nothing lets what it leads to be stored, and revalidated at each use.
	allowed, own := httpcache.TermsOf(http.StatusOK, redirect.fields, now), httpcache.TermsOf(status, x.fields, now)
	permanent := redirect.status == http.StatusMovedPermanently || redirect.status == http.StatusPermanentRedirect
	if !own.Shared || permanent && allowed.Guessed {
		return
	}
	control := "no-store"
	if allowed.Shared {
		var left time.Duration
		if !allowed.Guessed {
			left = allowed.Lifetime - httpcache.InitialAge(redirect.fields, now, now)
		}
		control = maxAge(max(min(own.Lifetime, httpcache.InitialAge(x.fields, now, now)+left), 0))
		if d := min(own.StaleWhileRevalidate, allowed.StaleWhileRevalidate); d > 0 {
			control += fmt.Sprintf(", stale-while-revalidate=%d", d/time.Second)
		}
		if d := min(own.StaleIfError, allowed.StaleIfError); d > 0 {
			control += fmt.Sprintf(", stale-if-error=%d", d/time.Second)
		}
	}
	x.fields.Set("Cache-Control", control)
	x.fields.Del("Expires")
}

func maxAge(d time.Duration) string { return fmt.Sprintf("max-age=%d", d/time.Second) }
