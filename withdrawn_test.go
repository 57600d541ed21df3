package freshet_test

import (
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet"
)

func (n node) wantWithdrawn(name string) {
	n.t.Helper()
	ctx, first := n.t.Context(), freshet.Freshness{Version: 1}
	_, listErr := n.List(ctx, name, first)
	_, anyErr := n.Resolve(ctx, name, freshet.Freshness{Version: 1, Any: true})
	_, pinErr := n.Pin(ctx, name, freshet.ReadOptions{Freshness: first})
	for _, err := range []error{listErr, anyErr, pinErr} {
		if !errors.Is(err, freshet.ErrWithdrawn) {
			n.t.Fatalf("got %v for a withdrawn version", err)
		}
	}
	for _, path := range []string{"/ipns/" + name + "/index.html", "/routing/v1/ipns/" + name} {
		if w, body := n.get(path + "?version=1"); w.Code != http.StatusGone || !strings.Contains(body, "version 1 is withdrawn") {
			n.t.Fatalf("%s gave %d, %q", path, w.Code, body)
		}
	}
}

func TestWithdrawnVersionIsRefused(t *testing.T) {
	nodes, dir := chain(t, 2, freshet.Options{}), t.TempDir()
	origin, edge, opts := nodes[0], nodes[1], freshet.PublishOptions{Label: "site"}
	write(t, dir, "index.html", []byte("secret"))
	name := origin.publish(dir, opts).Name
	write(t, dir, "index.html", []byte("public"))
	origin.publish(dir, opts)
	edge.awaitVersion(name, 2)
	for range 2 { // the second answer is from memory
		if _, body := edge.get("/ipns/" + name + "/index.html?version=1"); body != "secret" {
			t.Fatalf("a kept version is %q", body)
		}
	}

	opts.Keep = 1 // with the same content
	for range 2 {
		if p := origin.publish(dir, opts); p.Version.Version != 3 {
			t.Fatalf("published version %d, want 3", p.Version.Version)
		}
	}
	if _, err := origin.Rollback(t.Context(), "site", 1); err == nil || !strings.Contains(err.Error(), "withdrawn") {
		t.Errorf("the rollback gave %v", err)
	}
	eventually(t, "the news", func() bool {
		w, _ := edge.get("/ipns/" + name + "/index.html?version=1")
		return w.Code != http.StatusOK
	})
	edge.wantWithdrawn(name)
	check(t, origin.Close())
	edge.restart().wantWithdrawn(name)
}

func TestGraceEndsWithWithdrawal(t *testing.T) {
	nodes, grace := chain(t, 2, freshet.Options{}), time.Hour
	origin, edge := nodes[0], nodes[1]
	deploy := func(asset string, keep int) string {
		dir := t.TempDir()
		write(t, dir, asset, []byte(asset))
		return origin.publish(dir, freshet.PublishOptions{Label: "site", Keep: keep}).Name
	}
	name := deploy("1.js", 0)
	var url string
	serve := func() {
		var err error
		url, err = edge.ServeGateway(freshet.GatewayOptions{Addr: "127.0.0.1:0", Sites: map[string]string{"a.test": name}, DeployGrace: &grace})
		check(t, err)
	}
	want := func(path string, status int) {
		t.Helper()
		for range 2 { // the second answer is from memory
			r, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url+path, nil)
			check(t, err)
			r.Host, r.Close = "a.test", true
			response, err := http.DefaultClient.Do(r)
			check(t, err)
			if check(t, response.Body.Close()); response.StatusCode != status {
				t.Fatalf("%s: got %d, want %d", path, response.StatusCode, status)
			}
		}
	}
	serve()
	deploy("2.js", 0)
	edge.awaitVersion(name, 2)
	want("/1.js", http.StatusOK)

	deploy("3.js", 2)
	edge.awaitVersion(name, 3)
	want("/1.js", http.StatusNotFound)
	want("/1.js?version=1", http.StatusGone)
	want("/2.js", http.StatusOK)

	deploy("4.js", 10) // keeping more brings nothing back
	edge.awaitVersion(name, 4)
	edge = edge.restart()
	serve()
	want("/1.js", http.StatusNotFound)
	want("/2.js", http.StatusOK)
}
