package upstream

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"strings"
)

// errDenied is also what many registries say of a repository that does not exist.
var errDenied = errors.New("the registry denies the front access; check the repository's name and the front's credentials")

// challenge is how a registry wants to be shown credentials: by Basic, or by a token from a realm.
type challenge struct {
	realm   *url.URL // nil for Basic
	service string
	// public says that a public server named the realm.
	public bool
}

// send makes a request of the registry, with authorization as it last asked for it, and once more if it objects.
func (r *registry) send(ctx context.Context, method string, p pull, header http.Header) (*exchange, error) {
	u, err := r.base.locate(p.path() + p.query)
	if err != nil {
		return nil, err
	}
	credentials, err := r.credentials.read()
	if err != nil {
		return nil, err
	}
	need := tokenNeed{repository: p.repository, credentials: credentials, challenge: r.challenge.Load()}
	for again := false; ; again = true {
		authorization := ""
		switch {
		case credentials.Token != "" || need.challenge != nil && need.challenge.realm == nil:
			authorization = credentials.authorization()
		case need.challenge != nil:
			if need.rejected, err = r.tokens.get(ctx, need); err != nil {
				if !again { // the next request finds out whether the realm has moved
					r.challenge.CompareAndSwap(need.challenge, nil)
				}
				return nil, err
			}
			authorization = "Bearer " + need.rejected.text
		}
		first := request{method: method, url: u, header: header, authorization: authorization}
		x, err := r.client.follow(ctx, first, r.base, func(_ *exchange, to *url.URL) (bool, error) {
			if _, inside := r.base.targetOf(to); !inside && p.kind != "blobs" && r.base.sharesHost(to) {
				return false, errors.New("it redirects to a place outside the origin's URL; check that URL's scheme and path")
			}
			return true, nil
		})
		if err != nil || x.status != http.StatusUnauthorized || again || credentials.Token != "" {
			return x, err
		}
		if _, inside := r.base.targetOf(x.url); !inside { // only the registry says where credentials go
			return x, nil
		}
		x.discard()
		if need.challenge, need.scope, err = challengeOf(x); err != nil {
			return nil, err
		}
		r.challenge.Store(need.challenge)
	}
}

// challengePart matches a parameter with its value, or a scheme.
var challengePart = regexp.MustCompile(`([\w-]+)(?:\s*(=)\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*)))?`)

var quotedPair = regexp.MustCompile(`\\(.)`)

// challengeOf reads a 401, and prefers Bearer to Basic.
func challengeOf(x *exchange) (c *challenge, scope string, err error) {
	offers, scheme := map[string]map[string]string{"": {}}, ""
	for _, m := range challengePart.FindAllStringSubmatch(strings.Join(x.fields["Www-Authenticate"], ", "), -1) {
		if name := strings.ToLower(m[1]); m[2] == "" {
			scheme, offers[name] = name, map[string]string{}
		} else {
			offers[scheme][name] = quotedPair.ReplaceAllString(m[3], "$1") + m[4]
		}
	}
	bearer := offers["bearer"]
	if bearer == nil && offers["basic"] != nil {
		return &challenge{}, "", nil
	}
	if bearer == nil {
		return nil, "", errDenied
	}
	realm, err := x.url.Parse(bearer["realm"])
	if err != nil || bearer["realm"] == "" || realm.Hostname() == "" || realm.Scheme != "https" && realm.Scheme != x.url.Scheme {
		return nil, "", errors.New("the registry's token realm is no URL, or is less secure than the registry; give it an https realm")
	}
	return &challenge{realm: realm, service: bearer["service"], public: x.public()}, bearer["scope"], nil
}
