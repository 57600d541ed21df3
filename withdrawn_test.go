package freshet_test

import (
	"errors"
	"net/http"
	"strings"
	"testing"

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
