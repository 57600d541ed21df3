package freshet_test

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/freshet-p2p/freshet"
)

func TestSitesAreRemembered(t *testing.T) {
	n := open(t, freshet.Options{})
	var url string
	serve := func(opts freshet.GatewayOptions) (err error) {
		n, opts.Addr = n.restart(), "127.0.0.1:0"
		url, err = n.ServeGateway(opts)
		return err
	}
	want := func(path, host string, status int) {
		t.Helper()
		r, err := http.NewRequestWithContext(t.Context(), http.MethodHead, url+path, nil)
		check(t, err)
		r.Host, r.Close = host, true
		response, err := http.DefaultTransport.RoundTrip(r)
		check(t, err)
		if check(t, response.Body.Close()); response.StatusCode != status {
			t.Errorf("%s%s: got %d, want %d", host, path, response.StatusCode, status)
		}
	}
	wantIs(t, serve(freshet.GatewayOptions{SitesOnly: true}), freshet.ErrInvalid)
	check(t, serve(freshet.GatewayOptions{Sites: map[string]string{"a.test": "site"}, SitesOnly: true}))
	want("/", "a.test", 503)
	dir, _ := newSite(t)
	n.publish(dir, freshet.PublishOptions{})
	want("/", "a.test", 200)

	wantIs(t, serve(freshet.GatewayOptions{Sites: map[string]string{"a/b": "site"}}), freshet.ErrInvalid)
	check(t, serve(freshet.GatewayOptions{}))
	want("/empty?fresh=latest", "a.test", 200)
	want("/ipfs/bafkqaaa", "", 404)

	check(t, serve(freshet.GatewayOptions{Sites: map[string]string{}}))
	want("/ipfs/bafkqaaa", "a.test", 200)

	handler, err := n.SiteHandler("site/data")
	check(t, err)
	w := httptest.NewRecorder()
	if handler.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/note.txt", nil)); w.Body.String() != "note" {
		t.Errorf("got %d %q", w.Code, w.Body)
	}
}
