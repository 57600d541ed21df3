package gateway

import (
	"context"
	"net/http"
	"time"
)

// SiteOptions say how the sites of one server are served.
type SiteOptions struct {
	// PlainQueries leaves a site's whole query string to the site.
	PlainQueries bool
	// NoListings treats a folder that has no index.html as absent.
	NoListings bool
	// DeployGrace is for how long after a new version the files that only the one
	// before it has are still served.
	DeployGrace time.Duration
}

type siteOptionsKey struct{}

// WithSiteOptions returns the context for a server's requests, as its BaseContext.
func WithSiteOptions(ctx context.Context, opts SiteOptions) context.Context {
	return context.WithValue(ctx, siteOptionsKey{}, opts)
}

func siteOptionsOf(r *http.Request) SiteOptions {
	opts, _ := r.Context().Value(siteOptionsKey{}).(SiteOptions)
	return opts
}
