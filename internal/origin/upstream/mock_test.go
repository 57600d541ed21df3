package upstream

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
)

// mock is a server on loopback that keeps its requests.
type mock struct {
	*httptest.Server
	mu   sync.Mutex
	seen []*http.Request
}

func newMock(t *testing.T, handle http.HandlerFunc) *mock {
	m := &mock{}
	m.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		m.mu.Lock()
		m.seen = append(m.seen, r.Clone(r.Context()))
		m.mu.Unlock()
		handle(w, r)
	}))
	t.Cleanup(m.Close)
	return m
}

// take returns the requests since it was last called.
func (m *mock) take() (seen []*http.Request) {
	m.mu.Lock()
	defer m.mu.Unlock()
	seen, m.seen = m.seen, nil
	return seen
}

func (m *mock) byName() string { return strings.Replace(m.URL, "127.0.0.1", "localhost", 1) }

// scripted answers as the query says: with its status, and its other parameters as fields.
func scripted(w http.ResponseWriter, r *http.Request) {
	status := http.StatusOK
	for name, values := range r.URL.Query() {
		if name == "status" {
			status, _ = strconv.Atoi(values[0])
		} else {
			w.Header()[name] = values
		}
	}
	w.WriteHeader(status)
	_, _ = io.WriteString(w, "body")
}

func script(pairs ...string) string {
	values := url.Values{}
	for pair := range slices.Chunk(pairs, 2) {
		values.Add(pair[0], pair[1])
	}
	return "/?" + values.Encode()
}

func redirectTo(location string, pairs ...string) string {
	return script(append(pairs, "status", "302", "Location", location)...)
}

// testNetwork has no proxy and no DNS behind one, and takes some mocks for public servers.
func testNetwork(public ...*mock) network {
	return network{
		private: func(a netip.AddrPort) bool {
			return !slices.ContainsFunc(public, func(m *mock) bool { return m.URL == "http://"+a.String() })
		},
		proxy:  func(*http.Request) (*url.URL, error) { return nil, nil },
		lookup: func(context.Context, string, string) ([]netip.Addr, error) { return nil, errors.New("no DNS") },
	}
}

func open(t *testing.T, cfg Config, n network) Origin {
	t.Helper()
	o, err := newOrigin(cfg, n)
	if err != nil {
		t.Fatal(err)
	}
	return o
}

func login() (Credentials, error) { return Credentials{Username: "user", Password: "secret"}, nil }

const loginField = "Basic dXNlcjpzZWNyZXQ="

// try gets a target with fields given as names and values, and reads its body.
func try(t *testing.T, o Origin, target string, pairs ...string) (*Response, string, error) {
	header := http.Header{}
	for pair := range slices.Chunk(pairs, 2) {
		header.Add(pair[0], pair[1])
	}
	r, err := o.Get(t.Context(), target, header)
	if err != nil {
		return nil, "", err
	}
	defer func() { _ = r.Body.Close() }()
	body, err := io.ReadAll(r.Body)
	return r, string(body), err
}

func get(t *testing.T, o Origin, target string, pairs ...string) (*Response, string) {
	t.Helper()
	r, body, err := try(t, o, target, pairs...)
	if err != nil {
		t.Fatalf("%s: %v", target, err)
	}
	return r, body
}

// wantFailure checks that an error names a cause, and no address or secret.
func wantFailure(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "secret-") || strings.Contains(err.Error(), "127.0.0.1") {
		t.Errorf("error %v, want one that says %q and gives nothing away", err, cause)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
