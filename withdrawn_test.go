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
	w, body := n.get("/ipns/" + name + "/index.html?version=1")
	for _, err := range []error{listErr, anyErr, pinErr, errors.New(body)} {
		if err == nil || !strings.Contains(err.Error(), "version 1 is withdrawn") || w.Code != http.StatusGone {
			n.t.Fatalf("got %v and status %d for a withdrawn version", err, w.Code)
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
