// Package upstream is a front's client for its origin: a web server or an OCI registry. It alone
// knows the origin's address and credentials, and neither leaves it in a header or an error.
package upstream

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"time"
)

// ErrOutside is wrapped by the error for a target that could lead outside the origin's URL.
var ErrOutside = errors.New("the path leads outside the origin")

// Config describes an origin.
type Config struct {
	URL string
	// Registry says that it is an OCI registry, and not a web server.
	Registry bool
	// Credentials may be nil. It is called whenever they are needed, so that a change counts at once.
	Credentials func() (Credentials, error)
	// TagLifetime is how long a registry's tags and lists are fresh. 0 stands for 30 s.
	TagLifetime time.Duration
}

// New returns the client for an origin, without contacting it.
func New(cfg Config) (Origin, error) { return newOrigin(cfg, systemNetwork()) }

func newOrigin(cfg Config, n network) (Origin, error) {
	b, err := parseBase(cfg.URL)
	if err != nil {
		return nil, err
	}
	if cfg.TagLifetime < 0 {
		return nil, errors.New("a tag's lifetime is negative; give one such as 30s")
	}
	if !cfg.Registry {
		return &web{newClient(n), b, cfg.Credentials}, nil
	}
	c := newClient(n)
	return &registry{
		client: c, base: b.ofRegistry(), credentials: cfg.Credentials, tokens: newTokens(c),
		tagLifetime: cmp.Or(cfg.TagLifetime, defaultTagLifetime),
	}, nil
}

// Origin is where a front gets its responses. It is safe for concurrent use.
type Origin interface {
	// Get sends one GET. target is an escaped path below the origin's URL, from its first slash, with
	// any query. header holds only what is to be sent: conditions, a range, and fields that select a
	// representation. The end of ctx breaks off the body too.
	Get(ctx context.Context, target string, header http.Header) (*Response, error)
}

// Response is an origin's, as a shared cache should see it.
type Response struct {
	Status int
	// Header has no hop-by-hop field and no Content-Length. A Location that starts with a slash is
	// a target of this origin.
	Header http.Header
	// Length is the body's, or -1 if the origin did not say.
	Length int64
	// Body ends in [io.EOF] only if it is whole. It must be closed.
	Body io.ReadCloser
	// Digest, if set, is what the whole representation hashes to. The body of a 200 then ends in an
	// error unless it does, and that of a 206 is unchecked.
	Digest string
	// Alias, if set, is another target that has this body for ever, with these fields.
	Alias       string
	AliasHeader http.Header
}
