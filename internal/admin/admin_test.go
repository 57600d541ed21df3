package admin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/freshet-p2p/freshet"
)

type fixedNode struct {
	status freshet.Status
	err    error
}

func (n fixedNode) Status(context.Context) (freshet.Status, error) { return n.status, n.err }

func (fixedNode) Attachment(_ context.Context, ref string) (freshet.Attachment, error) {
	if ref == "absent" {
		return freshet.Attachment{}, errors.New("not held")
	}
	return freshet.Attachment{Attached: ref == "attached"}, nil
}

// get asks a server that was told to listen on the host "node.example".
func get(node Node, opts Options, url, site string) *httptest.ResponseRecorder {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, url, nil)
	r.Header.Set("Sec-Fetch-Site", site)
	guard("node.example", routes(node, opts)).ServeHTTP(w, r)
	return w
}

func TestWhatIsAnswered(t *testing.T) {
	stopped := fixedNode{err: errors.New("stopped")}
	for _, c := range []struct {
		url, site string
		node      fixedNode
		pprof     bool
		want      int
	}{
		{url: "http://127.0.0.1:4748/", want: 200},
		{url: "http://[::1]:4748/main.js", site: "same-origin", want: 200},
		{url: "http://LOCALHOST/healthz", want: 200},
		{url: "http://node.example:4748/metrics", want: 200},
		{url: "http://other.example:4748/status.json", want: 421},
		{url: "http://127.0.0.1.other.example/", want: 421},
		{url: "http://name.ipns.localhost:4748/", want: 421},
		{url: "http://localhost/", site: "cross-site", want: 200},
		{url: "http://localhost/status.json", site: "same-site", want: 403},
		{url: "http://localhost/debug/pprof/heap", site: "cross-site", pprof: true, want: 403},
		{url: "http://localhost/debug/pprof/heap", pprof: true, want: 200},
		{url: "http://localhost/debug/pprof/heap", want: 404},
		{url: "http://localhost/debug/pprof/cmdline", pprof: true, want: 404},
		{url: "http://localhost/healthz", node: stopped, want: 503},
		{url: "http://localhost/readyz", node: stopped, want: 503},
		{url: "http://localhost/readyz", node: fixedNode{status: freshet.Status{Alone: true}}, want: 503},
		{url: "http://localhost/healthz", node: fixedNode{status: freshet.Status{Alone: true}}, want: 200},
		{url: "http://localhost/readyz", want: 200},
		{url: "http://localhost/readyz?name=attached", want: 200},
		{url: "http://localhost/readyz?name=attached&name=detached", want: 503},
		{url: "http://localhost/readyz?name=absent", want: 503},
		{url: "http://localhost/metrics", node: stopped, want: 503},
		{url: "http://localhost/status.json", node: stopped, want: 503},
	} {
		w := get(c.node, Options{Pprof: c.pprof}, c.url, c.site)
		if w.Code != c.want || w.Header().Get("Content-Security-Policy") != policy {
			t.Errorf("%+v: got %d, with the header %v", c, w.Code, w.Header())
		}
	}
}

func manyNames() (names []freshet.NameStatus) {
	for i := range 300 {
		name := freshet.NameStatus{Name: fmt.Sprint("k", i), Version: uint64(i), Attached: i > 1}
		if i >= 150 {
			name.Label = fmt.Sprint("site", i)
		}
		names = append(names, name)
	}
	return names
}

func TestMetrics(t *testing.T) {
	node := fixedNode{status: freshet.Status{
		Peers: 3, BytesSent: 77, Names: manyNames(), Reads: freshet.Reads{SideStep: freshet.Tally{Blocks: 2, Bytes: 900}},
		Origins: []freshet.FrontStatus{{Label: "debs", OriginBytes: 5, Bytes: 40, SparedRequests: 7}}, Edge: freshet.EdgeStatus{SparedBytes: 35},
	}}
	text := get(node, Options{}, "http://localhost/metrics", "").Body.String()
	for _, want := range []string{
		"freshet_peers 3\n", "freshet_sent_bytes_total 77\n", "freshet_names 300\n", "freshet_names_detached 2\n",
		`freshet_read_bytes_total{from="side_step"} 900`, `freshet_published_version{label="site151"} 151`, "go_goroutines ",
		`freshet_origin_received_bytes_total{label="debs"} 5`, `freshet_front_bytes_total{label="debs"} 40`,
		`freshet_front_spared_requests_total{label="debs"} 7`, "freshet_edge_spared_bytes_total 35\n",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("there is no %q", want)
		}
	}
	if got := strings.Count(text, "freshet_published_version{"); got != maxPublishedSeries {
		t.Errorf("%d names have series", got)
	}
	if problems, err := promlint.New(strings.NewReader(text)).Lint(); err != nil || len(problems) > 0 {
		t.Error(problems, err)
	}
}

func TestThePageIsSentTheNodesOwnNamesFirst(t *testing.T) {
	var s snapshot
	w := get(fixedNode{status: freshet.Status{Names: manyNames()}}, Options{}, "http://localhost/status.json", "")
	if err := json.NewDecoder(w.Body).Decode(&s); err != nil {
		t.Fatal(err)
	}
	if s.Names != 300 || len(s.Node.Names) != maxListed || s.Node.Names[0].Label != "site150" {
		t.Errorf("got %d of %d names, from %+v", len(s.Node.Names), s.Names, s.Node.Names[0])
	}
}

func TestAnAddressThatWasAskedForIsNotSwapped(t *testing.T) {
	first, err := Serve(fixedNode{}, Options{Addr: "127.0.0.1:0"})
	if err != nil {
		t.Fatal(err)
	}
	defer first.Close()
	resp, err := http.Get(first.URL + "healthz")
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	if body, _ := io.ReadAll(resp.Body); string(body) != "ok\n" {
		t.Errorf("the health is %q", body)
	}
	if second, err := Serve(fixedNode{}, Options{Addr: resp.Request.URL.Host}); err == nil {
		second.Close()
		t.Errorf("a second server started at %s", second.URL)
	}
}
