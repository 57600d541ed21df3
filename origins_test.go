package freshet_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/freshet-p2p/freshet"
)

// startOrigin runs a web server that answers with the path and the number of requests for it so far.
func startOrigin(t *testing.T) (url string) {
	var mu sync.Mutex
	requests := map[string]int{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		requests[r.URL.Path]++
		w.Header().Set("Cache-Control", "max-age=3600")
		w.Header().Set("Content-Type", "text/plain")
		fmt.Fprint(w, r.URL.EscapedPath(), " ", requests[r.URL.Path])
	}))
	t.Cleanup(server.Close)
	return server.URL
}

// wantFetch wants the response to the origin's nth request for a path.
func (n node) wantFetch(name, path string, nth int) {
	n.t.Helper()
	if w, got := n.get("/ipns/" + name + path); w.Code != http.StatusOK || got != fmt.Sprint(path, " ", nth) {
		n.t.Fatalf("%s: got %d %q, want response %d", path, w.Code, got, nth)
	}
}

func (n node) purge(ref string) freshet.Purged {
	n.t.Helper()
	p, err := n.Purge(n.t.Context(), ref)
	check(n.t, err)
	return p
}

func TestEveryGatewayServesAnOriginAndHearsOfPurges(t *testing.T) {
	forEachRouter(t, func(t *testing.T, opts freshet.Options) {
		t.Parallel()
		opts.Origins = []string{"web=" + startOrigin(t)}
		front := open(t, opts)
		edges := chain(t, 2, freshet.Options{Join: front.Invite()})
		key := front.Keys()[0]
		if key.Label != "web" || key.Version != 1 {
			t.Fatalf("the key is %+v", key)
		}
		for _, n := range append(edges, front) {
			n.wantFetch(key.Name, "/a/1", 1)
			n.wantFetch(key.Name, "/ab", 1)
		}
		if f := front.status().Origins[0]; f.OriginRequests != 2 || f.OriginBytes != 11 || f.SparedRequests != 4 || f.SparedBytes != 22 {
			t.Errorf("the front counts %+v", f)
		}
		if e, want := edges[1].status().Edge, (freshet.EdgeStatus{Requests: 2, SparedRequests: 2, Bytes: 11, SparedBytes: 11}); e != want {
			t.Errorf("the second gateway counts %+v, want %+v", e, want)
		}

		check(t, edges[1].Close())
		purged := front.purge("web/a")
		edges[1] = edges[1].restart()
		for _, n := range append(edges, front) {
			n.awaitVersion(key.Name, purged.Version)
			n.wantFetch(key.Name, "/a/1", 2)
			n.wantFetch(key.Name, "/ab", 1)
		}
	})
}

func TestAFrontRemembersItsOriginIndexAndPurges(t *testing.T) {
	t.Parallel()
	n := open(t, freshet.Options{Origins: []string{"web=" + startOrigin(t)}})
	name := n.Keys()[0].Name
	n.wantFetch(name, "/kept", 1)
	n.wantFetch(name, "/purged", 1)
	n.purge("web/purged")
	n = n.restart()
	n.wantFetch(name, "/kept", 1)
	n.wantFetch(name, "/purged", 2)

	// Nothing of one origin passes for another's.
	check(t, n.Close())
	n = open(t, freshet.Options{Home: n.home, Origins: []string{"web=" + startOrigin(t)}})
	n.wantFetch(name, "/purged", 1)

	check(t, n.Close())
	n = open(t, freshet.Options{Home: n.home, Origins: []string{"none"}})
	dir, files := newSite(t)
	n.publish(dir, freshet.PublishOptions{Label: "web"})
	n.wantFile(name+"/index.html", session, files["index.html"])
}

func TestFrontsWithOneKeyDivideTheURLsAndTakeOver(t *testing.T) {
	t.Parallel()
	origins := []string{"web=" + startOrigin(t)}
	a := open(t, freshet.Options{Origins: origins})
	b, edge := open(t, freshet.Options{Join: a.Invite()}), open(t, freshet.Options{Join: a.Invite()})
	key, err := a.ExportKey(t.Context(), "web")
	check(t, err)
	imported, err := b.ImportKey(t.Context(), "web", key, freshet.ImportKeyOptions{})
	check(t, err)
	check(t, b.Close())
	b, name := open(t, freshet.Options{Home: b.home, Origins: origins}), imported.Name
	settle := func(nodes ...node) {
		t.Helper()
		eventually(t, "one record that lists both fronts", func() bool {
			records := map[string]bool{}
			for _, n := range nodes {
				var record strings.Builder
				if _, err := n.ExportRecord(t.Context(), name, &record, session); err != nil {
					return false
				}
				records[record.String()] = true
			}
			return len(records) == 1 && len(b.status().Origins[0].Fronts) == 2
		})
	}
	settle(a, b, edge)

	const urls = 40
	for i := range urls {
		edge.wantFetch(name, fmt.Sprint("/", i), 1)
		a.wantFetch(name, fmt.Sprint("/", i), 1)
	}
	if byA, byB := a.status().Origins[0].OriginRequests, b.status().Origins[0].OriginRequests; byA == 0 || byB == 0 || byA+byB != urls {
		t.Errorf("the fronts made %d and %d requests for %d URLs", byA, byB, urls)
	}

	// Each purges while the other is away, so that neither record follows the other.
	check(t, b.Close())
	check(t, edge.Close())
	a.purge("web/0")
	check(t, a.Close())
	b = b.restart()
	b.purge("web/1")
	a, edge = a.restart(), edge.restart()
	for _, path := range []string{"/0", "/1"} {
		eventually(t, "both purges to hold", func() bool {
			w, got := edge.get("/ipns/" + name + path)
			return w.Code == http.StatusOK && got != path+" 1"
		})
	}
	settle(a, b, edge)

	check(t, a.Close())
	for i := range urls {
		edge.wantFetch(name, fmt.Sprint("/new/", i), 1)
	}
	edge.awaitVersion(name, b.purge("web/new").Version)
	edge.wantFetch(name, "/new/0", 2)
}

func TestWhatAPurgeCovers(t *testing.T) {
	t.Parallel()
	url := startOrigin(t)
	n := open(t, freshet.Options{Origins: []string{"web=" + url}, Registries: []string{"images=" + url}})
	name := n.Keys()[1].Name
	for ref, want := range map[string]string{
		"web": "/", "web/": "/", "web/a/b/": "/a/b", "web/a%20b?c=d": "/a b", "web/a/*.css": "/a", "web/ipns/a": "/ipns/a",
		"web/a/" + strings.Repeat("b", 2000): "/a", name + "/a": "/a", "/ipns/" + name + "/a": "/a", "ipns://" + name + "/a": "/a",
		"http://127.0.0.1:8080/ipns/" + name + "/a?b": "/a", "localhost:8080/ipns/" + name: "/",
		"images": "/", "images/team/app": "/v2/team/app", "images/team/app:1": "/v2/team/app/manifests/1",
		"images/app:1@sha256:ab": "/v2/app/manifests/sha256:ab", "images/v2/app/tags/list": "/v2/app/tags/list",
	} {
		if got := n.purge(" " + ref + "\r\n").Path; got != want {
			t.Errorf("%.60q covers %q, want %q", ref, got, want)
		}
	}
}

func TestAnOriginsNameHasNoTree(t *testing.T) {
	t.Parallel()
	n := open(t, freshet.Options{Origins: []string{"web=" + startOrigin(t)}})
	ctx, dir := t.Context(), t.TempDir()
	for doing, err := range map[string]error{
		"publish":  errorOf(n.Publish(ctx, dir, freshet.PublishOptions{Label: "web"})),
		"rollback": errorOf(n.Rollback(ctx, "web", 1)),
		"list":     errorOf(n.List(ctx, "web", session)),
		"copy":     errorOf(n.Copy(ctx, "web/index.html", io.Discard, freshet.ReadOptions{})),
		"export":   errorOf(n.Export(ctx, "web", dir, freshet.ReadOptions{})),
		"pin":      errorOf(n.Pin(ctx, "web", freshet.ReadOptions{})),
		"fs":       errorOf(n.FS(ctx, "web", session)),
	} {
		if err == nil || !strings.Contains(err.Error(), "stands for an origin") {
			t.Errorf("%s: got %v", doing, err)
		}
	}

	n.publish(dir, freshet.PublishOptions{Label: "site"})
	check(t, n.Close())
	_, err := freshet.Open(ctx, freshet.Options{Home: n.home, Origins: []string{"site=" + startOrigin(t)}})
	wantIs(t, err, freshet.ErrInvalid)
	if origins := n.restart().status().Origins; len(origins) != 1 || origins[0].Label != "web" {
		t.Errorf("after a refusal the node fronts %+v", origins)
	}
}

func errorOf[T any](_ T, err error) error { return err }

func TestRememberedCredentialsStayWithTheirServer(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	write(t, dir, "auth", []byte("user:password"))
	// No request is made, so nothing need listen.
	for url, kept := range map[string]bool{"https://127.0.0.1:1/other": true, "http://127.0.0.1:1": false, "https://127.0.0.1:2": false} {
		n := open(t, freshet.Options{Origins: []string{"web=https://127.0.0.1:1"}, Credentials: []string{"web=" + dir + "/auth"}})
		check(t, n.Close())
		n = open(t, freshet.Options{Home: n.home, Origins: []string{"web=" + url}})
		if file := n.status().Origins[0].CredentialsFile; (file != "") != kept {
			t.Errorf("%s has the credentials in %q", url, file)
		}
	}
}
