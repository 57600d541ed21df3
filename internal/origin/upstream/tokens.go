package upstream

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"
)

const (
	maxTokens     = 1024
	maxTokenBytes = 64 << 10
	// A token lasts a minute unless its realm says otherwise, and is kept for no more than an hour.
	defaultTokenSeconds = 60
	maxTokenSeconds     = 3600
)

// tokens has a registry's bearer tokens, one for each repository.
type tokens struct {
	client *client
	now    func() time.Time

	mu           sync.Mutex
	byRepository map[string]*token
}

type token struct {
	credentials Credentials
	scope       string

	// ready is closed once the rest is set.
	ready   chan struct{}
	text    string
	renewAt time.Time
	err     error
}

type tokenNeed struct {
	repository  string
	credentials Credentials
	challenge   *challenge
	// scope is the one that the registry has just named, and rejected the token that it would not take.
	scope    string
	rejected *token
}

func newTokens(c *client) *tokens {
	// A token expires by the wall clock, even while this machine is suspended.
	return &tokens{client: c, now: func() time.Time { return time.Now().Round(0) }, byRepository: map[string]*token{}}
}

// get returns a token. All who need the same one meanwhile share one request to the realm.
func (ts *tokens) get(ctx context.Context, need tokenNeed) (*token, error) {
	for {
		t, mine := ts.claim(need)
		if mine {
			t.err = ts.fetch(ctx, need.challenge, t)
			close(t.ready)
			return t, t.err
		}
		select {
		case <-t.ready:
			if !errors.Is(t.err, context.Canceled) { // or else its asker left, and another must ask
				return t, t.err
			}
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// claim returns a token that is good or on its way, or else a new one for the caller to fetch.
func (ts *tokens) claim(need tokenNeed) (t *token, mine bool) {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	scope := "repository:" + need.repository + ":pull"
	if t = ts.byRepository[need.repository]; t != nil {
		if t != need.rejected && t.credentials == need.credentials && !t.spent(ts.now()) {
			return t, false
		}
		scope = t.scope
	} else if len(ts.byRepository) >= maxTokens {
		for repository := range ts.byRepository {
			delete(ts.byRepository, repository)
			break
		}
	}
	t = &token{credentials: need.credentials, scope: cmp.Or(need.scope, scope), ready: make(chan struct{})}
	ts.byRepository[need.repository] = t
	return t, true
}

func (t *token) spent(now time.Time) bool {
	select {
	case <-t.ready:
		return t.err != nil || !now.Before(t.renewAt)
	default:
		return false
	}
}

func (ts *tokens) fetch(ctx context.Context, c *challenge, t *token) error {
	ctx, cancel := context.WithTimeout(ctx, waitTime)
	defer cancel()
	asked, r := ts.now(), t.request(c)
	x, err := ts.client.follow(ctx, r, base{scheme: c.realm.Scheme, host: c.realm.Host}, func(from *exchange, to *url.URL) (bool, error) {
		// A form holds the secret, and would go along.
		return r.form == nil && (to.Scheme == "https" || from.url.Scheme == "http"), nil
	})
	if err != nil {
		return fmt.Errorf("no token from the registry's realm: %w", err)
	}
	if x.status != http.StatusOK {
		if x.discard(); x.status == http.StatusUnauthorized || x.status == http.StatusForbidden {
			return errDenied
		}
		return fmt.Errorf("the registry's token realm answers with status %d", x.status)
	}
	data, err := x.readAll("the registry's token", maxTokenBytes)
	if err != nil {
		return err
	}
	var grant struct {
		Token       string      `json:"token"`
		AccessToken string      `json:"access_token"`
		ExpiresIn   json.Number `json:"expires_in"`
	}
	err = json.Unmarshal(data, &grant)
	if t.text = cmp.Or(grant.Token, grant.AccessToken); err != nil || !isToken(t.text) {
		return errors.New("the registry's token realm sends no token; check the registry's settings")
	}
	seconds, _ := grant.ExpiresIn.Float64()
	if seconds <= 0 {
		seconds = defaultTokenSeconds
	}
	t.renewAt = asked.Add(time.Duration(min(seconds, maxTokenSeconds)) * time.Second * 4 / 5)
	return nil
}

// request is what the realm is asked: by Docker's token protocol, or by OAuth 2 for an identity token.
func (t *token) request(c *challenge) request {
	u := *c.realm
	r := request{method: http.MethodGet, url: &u, publicOnly: c.public}
	values := u.Query()
	if c.service != "" {
		values.Set("service", c.service)
	}
	if t.credentials.IdentityToken == "" {
		values["scope"] = strings.Fields(t.scope)
		u.RawQuery, r.authorization = values.Encode(), t.credentials.authorization()
		return r
	}
	values.Set("scope", t.scope)
	values.Set("grant_type", "refresh_token")
	values.Set("refresh_token", t.credentials.IdentityToken)
	values.Set("client_id", "freshet")
	r.method, r.form = http.MethodPost, values
	return r
}
